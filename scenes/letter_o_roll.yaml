format: 1
description: A soft O rolls two body lengths by shifting its weight, stops, and rolls back.

creature:
  body: {shape: letter, letter: O}
  material: {youngs_modulus: 3.0e+5, poissons_ratio: 0.45, damping: 0.01}
  muscles: {stiffness: 6.0e+5}
  colour: [0.3, 0.75, 0.75]

nerves: {model: direct}
ground: {friction: 1.0}
solver: {control_rate: 40, substeps: 12, damping: 1}

task: {kind: letter, seconds: 6.3, travel: 2, back: 0.5}

controller:
  qpcc:
    patches: [3, 2]
    budget: 12
    phases:
      - name: roll
        seconds: 2.5
        goals:
          - {kind: angular_momentum, target: {keys: [[0, 0, 0, 0], [0.6, 0, 0, -38]]}, damping: 4}
          - {kind: velocity, target: {keys: [[0, 0, 0, 0], [0.6, 1.2, 0, 0]]}, damping: 4}
      - name: stop
        seconds: 2.2
        goals:
          - {kind: angular_momentum, target: {keys: [[0, 0, 0, -38], [0.9, 0, 0, 0]]}, damping: 4}
          - {kind: velocity, target: {keys: [[0, 1.2, 0, 0], [0.9, 0, 0, 0]]}, damping: 4}
      - name: roll back
        goals:
          - {kind: angular_momentum, target: {keys: [[0, 0, 0, 0], [0.5, 0, 0, 38]]}, damping: 4}
          - {kind: velocity, target: {keys: [[0, 0, 0, 0], [0.5, -1.2, 0, 0]]}, damping: 4}

camera: {distance: 2.3, elevation: 10}
