format: 1
description: An octopus squeezes out of a bottle whose neck is narrower than its mantle.

creature:
  body: {shape: octopus}
  position: [0, 0.7, 0]
  rotation: [0, 0, 90]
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
  - {shape: bottle, neck_radius: 0.088, friction: 0.1}  # the mantle's radius is 0.095

task:
  kind: escape
  seconds: 20
  averaging: 1.2  # one stroke

camera: {distance: 2.8, elevation: 10}
