format: 1
description: A cuttlefish flutters its fins to swim at a target velocity in open water.

creature:
  body: {shape: cuttlefish}
  material: {stiffness: 6.0e4, volume_stiffness: 2.0e4}
  regions:
    trunk: {stiffness: 2.0e5, volume_stiffness: 8.0e4}
  muscles: {stiffness: 1.0e5, falloff: 0.5}
  colour: [0.8, 0.62, 0.45]

nerves:
  modulation: {mu: 0.8, kappa: 0.2}
  smoothing: 0.2
  rhythms:  # two ripples run down each fin at a time; the arms and mantle are left to the policy
    left_up: &up {pulse: 0.22, amplitude: 0.8, period: 0.36, alpha: 0.9, beta: 0.1, kappa: 2.4}
    right_up: *up
    left_down: &down {pulse: 0.22, amplitude: 0.8, period: 0.36, alpha: 0.9, beta: 0.1, kappa: 2.4, delay: 0.18}
    right_down: *down

medium:
  water:  # a flat plate: skin friction along it, and pressure on the side that meets the flow
    law: thrust
    drag: [[0, 0.005]]
    thrust: [[0, 0], [30, 1], [90, 1.2]]

task:
  kind: swim
  speed: [0.45, 0.6]
  averaging: 0.72
  reward: {heading: 1.5}  # it turns slowly, by stilling one fin, and that costs speed

controller:
  policy: policies/cuttlefish_swim.safetensors

camera: {distance: 1.4, elevation: 25}
