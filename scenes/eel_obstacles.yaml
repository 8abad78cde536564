format: 1
description: A ribbon eel weaves through three gates and over a bar.

creature:
  body: {shape: eel}
  material: {stiffness: 1.5e5, volume_stiffness: 6.0e4}
  muscles: {stiffness: 1.5e5, falloff: 0}
  colour: [0.98, 0.82, 0.2]

nerves:
  modulation: {mu: 0.4, kappa: 0.6}
  smoothing: 0.2
  rhythms:  # each side contracts from head to tail, half a period after the other
    left: {pulse: 0.48, amplitude: 0.4, period: 0.8, alpha: 0.9, beta: 0.1, kappa: 1.5}
    right: {pulse: 0.48, amplitude: 0.4, period: 0.8, alpha: 0.9, beta: 0.1, kappa: 1.5, delay: 0.4}

medium:
  water:  # a flat plate: skin friction along it, and pressure on the side that meets the flow
    law: thrust
    drag: [[0, 0.005]]
    thrust: [[0, 0], [30, 1], [90, 1.2]]

obstacles:  # each gate is 0.7 m wide
  - {shape: pillar, position: [2.4, 0, 0]}
  - {shape: pillar, position: [2.4, 0, 1]}
  - {shape: pillar, position: [4.8, 0, 0]}
  - {shape: pillar, position: [4.8, 0, -1]}
  - {shape: pillar, position: [7.2, 0, 0]}
  - {shape: pillar, position: [7.2, 0, 1]}
  - {shape: pillar, position: [9.4, 0, 0], rotation: [90, 0, 0]}

task:
  kind: path
  path: [[0, 0, 0], [1, 0, 0], [1.4, 0, 0.5], [2.4, 0, 0.5], [3.3, 0, 0.5], [3.9, 0, -0.5], [4.8, 0, -0.5],
         [5.7, 0, -0.5], [6.3, 0, 0.5], [7.2, 0, 0.5], [8.1, 0, 0.5], [8.5, 0.45, 0], [9.4, 0.45, 0],
         [10, 0.45, 0], [10.4, 0.3, 0], [11, 0.2, 0]]
  speed: 0.5
  lookahead: 0.6
  stray: 0.35  # body lengths: any further, and it could pass on the wrong side of a pillar
  seconds: 30
  averaging: 0.8
  reward: {heading: 1.5, finish: 100}

controller:
  policy: policies/eel_obstacles.safetensors

camera: {distance: 2, azimuth: -25, elevation: 55}
