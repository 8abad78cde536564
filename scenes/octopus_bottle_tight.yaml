format: 1
description: An octopus forces its way out of a bottle whose neck is a fifth narrower than its mantle.

creature:
  body: {shape: octopus}
  position: [0, 0.6, 0]
  rotation: [0, 0, 90]
  material: {density: 1000, stiffness: 1.2e5, volume_stiffness: 4.8e4}
  regions:
    mantle: {stiffness: 1.6e4, volume_stiffness: 8.0e3}
  muscles:
    law: tension
    stiffness: 3.4e5
    strength: {transverse: 0.3, oblique: 0.3}

nerves:
  model: ap
  modulation: {mu: 0.7}
  smoothing: 0.2
  rhythms:  # a faster, harder stroke drives the mantle in, and the transverse cords thin the arms so that they follow
    outer: {pulse: 0.39, amplitude: 1, period: 0.6, kappa: 11}
    inner: {pulse: 0.24, amplitude: 1, period: 0.6, delay: 0.36, kappa: 4.5}
    transverse: {pulse: 0.6, amplitude: 1, period: 0.6, delay: 0.33, kappa: 4}

medium:
  water: {law: lift}

obstacles:
  - {shape: bottle, neck_radius: 0.068, friction: 0.1}  # the mantle's radius is 0.085

task:
  kind: escape
  speed: 1
  reward: {heading: 4, direction: 0, progress: 1, effort: 0.5, finish: 100}  # or it backs up to the neck, arms first
  seconds: 20

controller:
  policy: policies/octopus_bottle_tight.safetensors
training: {method: shac}

camera: {distance: 2.3, elevation: 10}
