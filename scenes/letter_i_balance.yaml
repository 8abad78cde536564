format: 1
description: A soft I is pushed hard at its head, and keeps its balance.

creature:
  body: {shape: letter, letter: I, groups: [longitudinal]}
  material: {youngs_modulus: 3.0e+5, poissons_ratio: 0.45, damping: 0.01}
  muscles: {stiffness: 6.0e+5}
  colour: [0.35, 0.6, 0.9]

nerves: {model: direct}
ground: {friction: 1.0}
solver: {control_rate: 40, substeps: 12, damping: 1}

task:
  kind: letter
  seconds: 2.5
  tilt: 10
  forces:
    - {part: {at: [0, 0.94, 0], size: [1, 0.13, 1]}, force: {value: [590, 0, 0]}, start: 0.2, seconds: 0.1}

controller:
  qpcc:
    contacts: complementary  # with `static` it falls
    effort: 3.2
    smoothing: 6
    points:
      base: {at: [0, 0, 0], size: [1, 0, 1]}
      head: {at: [0, 0.94, 0], size: [1, 0.13, 1]}
    goals:
      - {kind: linear_momentum, over: base, weight: [1, 0.85, 1], stiffness: 25, damping: 4}
      - {kind: angular_momentum, weight: [1.2, 1.2, 1.2], damping: 11}
      - {kind: base_area, target: 1.1, weight: 0.015}
      - {kind: position, of: head, relative_to: base, weight: [2, 0, 2], stiffness: 42, damping: 15}

camera: {distance: 2.3, elevation: 10}
