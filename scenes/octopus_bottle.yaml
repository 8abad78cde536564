format: 1
description: An octopus squeezes out of a bottle whose neck is narrower than its mantle.

creature:
  body: {shape: octopus}
  position: [0, 0.6, 0]
  rotation: [0, 0, 90]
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
  rhythms:  # the outer cords spread the arms slowly, then the inner ones sweep them shut, harder than in open water
    outer: {pulse: 0.75, amplitude: 0.75, period: 1, kappa: 8}
    inner: {pulse: 0.44, amplitude: 0.75, period: 1, delay: 0.65, kappa: 5}

medium:
  water: {law: lift}

obstacles:
  - {shape: bottle, neck_radius: 0.079, friction: 0.1}  # the mantle's radius is 0.085

task:
  kind: escape
  speed: 0.6
  reward: {progress: 2, finish: 100}
  seconds: 20

controller:
  policy: policies/octopus_bottle.safetensors

camera: {distance: 2.8, elevation: 10}
