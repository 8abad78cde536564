format: 1
description: An octopus wraps a free ball in its arms and carries it off.

creature:
  body: {shape: octopus}
  self_collision: true  # or the arms would close their cage by passing through each other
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
  rhythms:  # the swimmer's: left alone, they swim away from the ball
    outer: {pulse: 0.75, amplitude: 0.35, period: 1, kappa: 8}
    inner: {pulse: 0.44, amplitude: 0.35, period: 1, delay: 0.65, kappa: 5}

medium:
  water: {law: lift}

props:
  - body: {shape: ball, radius: 0.06}  # as dense as the water
    position: [-0.25, 0, 0]
    friction: 0.5

task:
  kind: grasp
  scatter: 0.1
  distance: 1
  seconds: 10

controller:
  policy: policies/octopus_grasp.safetensors

camera: {distance: 1.6}
