format: 1
description: A starfish rows with its four arms at a target velocity in open water.

creature:
  body: {shape: starfish}
  material: {stiffness: 1.5e5, volume_stiffness: 6.0e4}
  muscles: {stiffness: 1.5e5, falloff: 0}
  colour: [0.95, 0.6, 0.22]

nerves:
  modulation: {mu: 0.4}
  smoothing: 0.2
  rhythms:  # the back cords sweep the arms shut, and the front ones unroll them from the root
    back: {pulse: 0.34, amplitude: 0.7, period: 0.5, alpha: 0.9, beta: 0.1, kappa: 12}
    front: {pulse: 0.24, amplitude: 0.65, period: 0.5, alpha: 0.9, beta: 0.1, kappa: 5.5, delay: 0.29}

medium:
  water:  # a flat plate: skin friction along it, and pressure on the side that meets the flow
    law: thrust
    drag: [[0, 0.005]]
    thrust: [[0, 0], [30, 1], [90, 1.2]]

task:
  kind: swim
  speed: [0.38, 0.5]
  reward: {upright: 0}  # its four sides are alike

controller:
  policy: policies/starfish_swim.safetensors

camera: {distance: 1.9, azimuth: 45}
