format: 1
description: A soft F is pulled ever harder over slippery ground, and leans back to stay upright.

creature:
  body: {shape: letter, letter: F}
  material: {youngs_modulus: 3.0e+5, poissons_ratio: 0.45, damping: 0.02}
  muscles: {stiffness: 6.0e+5}
  colour: [0.45, 0.75, 0.4]

nerves: {model: direct}
ground: {friction: 0.2}
solver: {control_rate: 40, substeps: 8, iterations: 4, damping: 1}

task:
  kind: letter
  seconds: 2.5
  tilt: 30
  travel: 0.5
  forces:
    - {part: {at: [0, 0.55, 0], size: [0.3, 0.15, 1]}, force: {per_second: [200, 0, 0]}}

controller:
  qpcc:
    points:
      base: {at: [0, 0, 0], size: [1, 0, 1]}
      head: {at: [0, 0.93, 0], size: [0.3, 0.15, 1]}
    goals:
      - {kind: footing, of: base, weight: [1, 0.1, 1], stiffness: 60, damping: 15}
      - {kind: angular_momentum, damping: 10}
