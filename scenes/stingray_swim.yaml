format: 1
description: A stingray ripples its fins to swim at a target velocity in open water.

creature:
  body: {shape: stingray}
  material: {stiffness: 6.0e4, volume_stiffness: 2.0e4}
  regions:
    trunk: {stiffness: 5.0e5, volume_stiffness: 1.7e5}
  muscles: {falloff: 0.5}
  colour: [0.72, 0.56, 0.38]

nerves:
  modulation: {mu: 0.7, kappa: 0.2}
  smoothing: 0.2
  rhythms:  # each fin curls up and down in turn, from front to back
    left_up: &up {pulse: 0.36, amplitude: 0.85, period: 0.6, alpha: 0.9, beta: 0.1, kappa: 1.85}
    right_up: *up
    left_down: &down {pulse: 0.36, amplitude: 0.85, period: 0.6, alpha: 0.9, beta: 0.1, kappa: 1.85, delay: 0.3}
    right_down: *down

medium:
  water:  # a flat plate: skin friction along it, and pressure on the side that meets the flow
    law: thrust
    drag: [[0, 0.005]]
    thrust: [[0, 0], [30, 1], [90, 1.2]]

task:
  kind: swim
  speed: [0.45, 0.62]
  averaging: 0.6
  reward: {heading: 1.5}  # it turns slowly, by stilling one fin, and that costs speed

controller:
  policy: policies/stingray_swim.safetensors

camera: {distance: 1.5, elevation: 25}
