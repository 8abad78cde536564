format: 1
creature:
  body:
    shape: outline
    mirror: true
    cells: 14
    thickness: 0.004
    inflate: 0.0
    bending_factor: 10
    points: [[0.4, 0.0], [0.33, -0.1]]
  material: {stiffness: 6000.0, volume_stiffness: 2400.0}
  muscles: {stiffness: 9000.0, falloff: 0}
nerves:
  modulation: {mu: 0.5, kappa: 0.5}
  smoothing: 0.2
medium:
  water:
    law: thrust
    drag: [[0, 0.005]]
    thrust: [[0, 0], [30, 1], [90, 1.2]]
task:
  kind: swim
  speed: [0.7, 1.0]
  turn: [0, 60]
  reward: {heading: 1.0}
camera: {distance: 1.8, elevation: 25}
