format: 1
description: A soft O rolls two body lengths by shifting its weight, stops, and rolls back.

creature:
  body: {shape: letter, letter: O}
  material: {youngs_modulus: 3.0e+5, poissons_ratio: 0.45, damping: 0.02}
  muscles: {stiffness: 6.0e+5}
  colour: [0.9, 0.4, 0.55]

nerves: {model: direct}
ground: {friction: 1.0}
solver: {control_rate: 40, substeps: 8, iterations: 4, damping: 1}

task: {kind: letter, seconds: 5, travel: 2, back: 0.5}

controller:
  qpcc:
    patches: [3, 2]
    goals:
      - kind: angular_momentum
        target: {keys: [[0, 0, 0, 0], [1, 0, 0, -70], [2, 0, 0, -70], [4, 0, 0, 70]]}
        damping: 3
      - kind: velocity
        target: {keys: [[0, 0, 0, 0], [1, 1.1, 0, 0], [2, 1.1, 0, 0], [4, -1.1, 0, 0]]}
        damping: 3
