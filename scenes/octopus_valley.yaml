format: 1
description: An octopus threads a winding valley that is narrower than the spread of its arms.

creature:
  body: {shape: octopus}
  position: [-0.9, 0, 0]
  material: {density: 1000, stiffness: 1.2e5, volume_stiffness: 4.8e4}
  regions:
    mantle: {stiffness: 1.6e4, volume_stiffness: 8.0e3}  # much softer, and a shove can fold it back over the head
  muscles:
    law: tension
    stiffness: 3.4e5
    strength: {transverse: 0.3, oblique: 0.3}

nerves:
  model: ap
  modulation: {mu: 0.7}
  smoothing: 0.2
  rhythms:  # the outer cords spread the arms slowly, then the inner ones sweep them shut
    outer: {pulse: 0.75, amplitude: 0.35, period: 1, kappa: 8}
    inner: {pulse: 0.44, amplitude: 0.35, period: 1, delay: 0.65, kappa: 5}

medium:
  water: {law: lift}

obstacles:
  - shape: valley
    width: 0.45
    friction: 0.2
    path: &course [[0, 0, 0], [1.2, 0, 0], [1.6, 0, 0.8], [2.6, 0, 0.8], [3.6, 0, 0.8], [4, 0, 0], [5.2, 0, 0]]

task:
  kind: path
  path: *course
  stray: 0.6  # body lengths: any further, and it could pass over the walls
  seconds: 40

controller:
  policy: policies/octopus_swim.safetensors  # the swimmer, with no further training

camera: {distance: 2.8, azimuth: -90, elevation: 78}
