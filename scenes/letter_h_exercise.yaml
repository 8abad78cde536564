format: 1
description: A soft H does its exercises, swaying its centre of mass from side to side.

creature:
  body: {shape: letter, letter: H}
  material: {youngs_modulus: 3.0e+5, poissons_ratio: 0.45, damping: 0.02}
  muscles: {stiffness: 6.0e+5}
  colour: [0.9, 0.45, 0.35]

nerves: {model: direct}
ground: {friction: 1.0}
solver: {control_rate: 40, substeps: 8, iterations: 4, damping: 1}

task:
  kind: letter
  seconds: 2.5
  tilt: 20
  follow: {keys: [[0, 0, 0, 0], [0.7, 0.08, 0, 0], [1.6, -0.08, 0, 0], [2.5, 0.08, 0, 0]]}
  stray: 0.008

controller:
  qpcc:
    points:
      head: {at: [0, 1, 0], size: [1, 0.2, 1]}
    goals:
      - kind: position
        target: {keys: [[0, 0, 0, 0], [0.7, 0.08, 0, 0], [1.6, -0.08, 0, 0], [2.5, 0.08, 0, 0]]}
        weight: [3, 0.1, 1]
      - kind: position
        of: head
        target: {keys: [[0, 0, 0, 0], [0.7, 0.18, 0, 0], [1.6, -0.18, 0, 0], [2.5, 0.18, 0, 0]]}
        weight: [1, 0, 1]
