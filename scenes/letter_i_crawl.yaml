format: 1
description: A flat I crawls like an earthworm, on scales that grip ten times better backward.

creature:
  body: {shape: letter, letter: flat_I}
  material: {youngs_modulus: 1.0e+5, poissons_ratio: 0.45, damping: 0.006}
  muscles: {stiffness: 2.0e+5}
  colour: [0.9, 0.7, 0.6]

nerves: {model: direct}
ground: {friction: 0.2, backward: 2.0}
solver: {control_rate: 40, substeps: 12, damping: 1}

task: {kind: letter, seconds: 3, tilt: 20, travel: 0.5}

controller:
  qpcc:
    patches: [4, 2]
    budget: 16
    effort: 1
    smoothing: 5
    points:
      head: {at: [0.5, 0, 0], size: [0.15, 0, 1]}
      tail: {at: [-0.5, 0, 0], size: [0.15, 0, 1]}
    goals:
      - kind: position
        of: tail
        target: {keys: [[0, 0, 0, 0], [0.4, 0.18, 0, 0], [0.8, 0.18, 0, 0]], repeat: true}
      - kind: position
        of: head
        target: {keys: [[0, 0, 0, 0], [0.4, 0, 0, 0], [0.8, 0.18, 0, 0]], repeat: true}

camera: {distance: 2, elevation: 15}
