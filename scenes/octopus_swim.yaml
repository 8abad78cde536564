format: 1
description: An octopus swims at a target velocity in open water.

creature:
  body: {shape: octopus}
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

task:
  kind: swim
  speed: [0.2, 0.5]
  seconds: 10

controller:
  policy: policies/octopus_swim.safetensors
training: {method: shac}

camera: {distance: 1.9}
