format: 1
creature:
  body:
    shape: outline
    mirror: true
    cells: 14
    thickness: 0.016
    inflate: 0.0
    bending_factor: 10
    points: [[0.4, 0.0], [0.33, -0.1], [0.1, -0.16], [-0.2, -0.12], [-0.4, 0.0]]
  material: {stiffness: 96000.0, volume_stiffness: 38400.0}
  muscles:
    stiffness: 144000.0
    falloff: 0
    cords:
    - name: muscle1_left_up
      group: muscle1_left
      fibres: bending
      radius: [0.12, 0.12]
      curvature: 11.2
      points: [[0.3, 0.0, -0.06], [0.25, 0.0, -0.0667], [0.2, 0.0, -0.0733], [0.15, 0.0, -0.08],
               [0.1, 0.0, -0.0867], [0.05, 0.0, -0.1], [0.0, 0.0, -0.1], [-0.05, 0.0, -0.1], [-0.1, 0.0, -0.0867],
               [-0.15, 0.0, -0.08], [-0.2, 0.0, -0.0733], [-0.25, 0.0, -0.0667], [-0.3, 0.0, -0.06]]
    - name: muscle1_left_down
      group: muscle1_left
      fibres: bending
      radius: [0.12, 0.12]
      curvature: -11.2
      points: [[0.3, 0.0, -0.06], [0.25, 0.0, -0.0667], [0.2, 0.0, -0.0733], [0.15, 0.0, -0.08],
               [0.1, 0.0, -0.0867], [0.05, 0.0, -0.1], [0.0, 0.0, -0.1], [-0.05, 0.0, -0.1], [-0.1, 0.0, -0.0867],
               [-0.15, 0.0, -0.08], [-0.2, 0.0, -0.0733], [-0.25, 0.0, -0.0667], [-0.3, 0.0, -0.06]]
    - name: muscle1_right_up
      group: muscle1_right
      fibres: bending
      radius: [0.12, 0.12]
      curvature: 11.2
      points: [[0.3, 0.0, 0.06], [0.25, 0.0, 0.0667], [0.2, 0.0, 0.0733], [0.15, 0.0, 0.08], [0.1, 0.0, 0.0867],
               [0.05, 0.0, 0.1], [0.0, 0.0, 0.1], [-0.05, 0.0, 0.1], [-0.1, 0.0, 0.0867], [-0.15, 0.0, 0.08],
               [-0.2, 0.0, 0.0733], [-0.25, 0.0, 0.0667], [-0.3, 0.0, 0.06]]
    - name: muscle1_right_down
      group: muscle1_right
      fibres: bending
      radius: [0.12, 0.12]
      curvature: -11.2
      points: [[0.3, 0.0, 0.06], [0.25, 0.0, 0.0667], [0.2, 0.0, 0.0733], [0.15, 0.0, 0.08], [0.1, 0.0, 0.0867],
               [0.05, 0.0, 0.1], [0.0, 0.0, 0.1], [-0.05, 0.0, 0.1], [-0.1, 0.0, 0.0867], [-0.15, 0.0, 0.08],
               [-0.2, 0.0, 0.0733], [-0.25, 0.0, 0.0667], [-0.3, 0.0, 0.06]]
nerves:
  modulation: {mu: 0.5, kappa: 0.5}
  smoothing: 0.2
  rhythms:
    muscle1_left_up: {pulse: 0.3, amplitude: 0.6, period: 0.5, alpha: 0.9, beta: 0.1, kappa: 3.4, delay: 0.0}
    muscle1_left_down: {pulse: 0.3, amplitude: 0.6, period: 0.5, alpha: 0.9, beta: 0.1, kappa: 3.4, delay: 0.25}
    muscle1_right_up: {pulse: 0.3, amplitude: 0.6, period: 0.5, alpha: 0.9, beta: 0.1, kappa: 3.4, delay: 0.0}
    muscle1_right_down: {pulse: 0.3, amplitude: 0.6, period: 0.5, alpha: 0.9, beta: 0.1, kappa: 3.4, delay: 0.25}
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
