format: 1
description: A soft I is pushed hard at its head, and keeps its balance.

creature:
  body: {shape: letter, letter: I, groups: [longitudinal]}
  material: {youngs_modulus: 3.0e+5, poissons_ratio: 0.45, damping: 0.02}
  muscles: {stiffness: 6.0e+5}
  colour: [0.35, 0.6, 0.9]

nerves: {model: direct}
ground: {friction: 1.0}
solver: {control_rate: 40, substeps: 8, iterations: 4, damping: 1}

task:
  kind: letter
  seconds: 2.5
  tilt: 15
  forces:
    - {part: {at: [0, 0.94, 0], size: [1, 0.13, 1]}, force: {value: [300, 0, 0]}, start: 0.2, seconds: 0.1}

controller:
  qpcc:
    points:
      base: {at: [0, 0, 0], size: [1, 0, 1]}
      head: {at: [0, 0.94, 0], size: [1, 0.13, 1]}
    goals:
      - {kind: linear_momentum, over: base, stiffness: 30, damping: 10}
      - {kind: angular_momentum, damping: 10}
      - {kind: position, of: head, relative_to: base, stiffness: 30, damping: 10}
