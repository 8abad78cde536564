format: 1
description: A lamprey undulates at a target velocity in open water.

creature:
  body: {shape: lamprey}
  material: {stiffness: 1.5e5, volume_stiffness: 6.0e4}
  muscles: {stiffness: 1.5e5, falloff: 0}
  colour: [0.62, 0.6, 0.38]

nerves:
  modulation: {mu: 0.3, kappa: 1}
  smoothing: 0.2
  rhythms:  # each side contracts from head to tail, half a period after the other
    left: {pulse: 0.3, amplitude: 0.4, period: 0.5, alpha: 0.9, beta: 0.1, kappa: 2.8}
    right: {pulse: 0.3, amplitude: 0.4, period: 0.5, alpha: 0.9, beta: 0.1, kappa: 2.8, delay: 0.25}

medium:
  water:  # a flat plate: skin friction along it, and pressure on the side that meets the flow
    law: thrust
    drag: [[0, 0.005]]
    thrust: [[0, 0], [30, 1], [90, 1.2]]

task:
  kind: swim
  speed: [0.65, 0.9]

controller:
  policy: policies/lamprey_swim.safetensors

camera: {distance: 1.5, elevation: 50}
