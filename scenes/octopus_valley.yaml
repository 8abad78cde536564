format: 1
description: An octopus threads a winding valley that is narrower than the spread of its arms.

creature:
  body: {shape: octopus}
  position: [-0.9, 0, 0]
  material: {density: 1000, stiffness: 1.0e5, volume_stiffness: 4.0e4}
  regions:
    mantle: {stiffness: 3.0e3, volume_stiffness: 1.5e3}  # a real mantle is a hollow bag
  muscles:
    law: tension
    stiffness: 2.0e5
    strength: {transverse: 0.3, oblique: 0.2}

nerves:
  model: ap
  modulation: {mu: 0.7}
  rhythms:  # the outer cords spread the arms slowly, then the inner ones sweep them shut
    outer: {pulse: 0.9, amplitude: 0.8, period: 1.2, kappa: 7}
    inner: {pulse: 0.52, amplitude: 0.8, period: 1.2, delay: 0.78, kappa: 4}

medium:
  water: {law: lift}

obstacles:
  - shape: valley
    width: 0.5
    friction: 0.2
    path: &course [[0, 0, 0], [1.2, 0, 0], [1.6, 0, 0.8], [2.6, 0, 0.8], [3.6, 0, 0.8], [4, 0, 0], [5.2, 0, 0]]

task:
  kind: path
  path: *course
  stray: 0.55  # the walls end this many body lengths above the path
  seconds: 30
  averaging: 1.2  # one stroke

camera: {distance: 2.6, azimuth: -70, elevation: 55}
