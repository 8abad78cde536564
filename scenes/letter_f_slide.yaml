format: 1
description: A soft F is pulled ever harder over slippery ground, and leans back to stay upright.

creature:
  body: {shape: letter, letter: F}
  material: {youngs_modulus: 3.0e+5, poissons_ratio: 0.45, damping: 0.01}
  muscles: {stiffness: 6.0e+5}
  colour: [0.45, 0.75, 0.4]

nerves: {model: direct}
ground: {friction: 0.2}
solver: {control_rate: 40, substeps: 12, damping: 1}

task:
  kind: letter
  seconds: 2.5
  tilt: 20
  travel: 0.5
  forces:
    - {part: {at: [0, 0.55, 0], size: [0.33, 0.15, 1]}, force: {per_second: [250, 0, 0]}, start: 0.2}

controller:
  qpcc:
    budget: 16
    horizon: 2
    effort: 4.5
    smoothing: 17
    points:
      base: {at: [0, 0, 0], size: [1, 0, 1]}
      heel: {at: [-0.16, 0, 0], size: [0.01, 0, 1]}
      toe: {at: [0.16, 0, 0], size: [0.01, 0, 1]}
      head: {at: [0, 0.93, 0], size: [0.33, 0.15, 1]}
    goals:
      - {kind: footing, of: base, weight: [1, 0, 1], stiffness: 15, damping: 20}
      - {kind: velocity, weight: [0, 2.5, 0]}
      - {kind: position, of: toe, relative_to: heel, weight: [0, 1.8, 0], stiffness: 160}
      - kind: position
        of: head
        relative_to: base
        target: {keys: [[0, 0, 0, 0], [1.2, -0.16, 0, 0]]}
        weight: [3, 0, 3]
        stiffness: 55
        damping: 26

camera: {distance: 2.3, elevation: 10}
