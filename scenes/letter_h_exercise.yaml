format: 1
description: A soft H does its exercises, swaying its centre of mass from side to side.

creature:
  body: {shape: letter, letter: H}
  material: {youngs_modulus: 3.0e+5, poissons_ratio: 0.45, damping: 0.01}
  muscles: {stiffness: 6.0e+5, strength: {radial: 0.5}}
  colour: [0.95, 0.65, 0.35]

nerves: {model: direct}
ground: {friction: 1.0}
solver: {control_rate: 40, substeps: 8, damping: 1}

task:
  kind: letter
  seconds: 3
  tilt: 10
  follow: {keys: [[0, 0, 0, 0], [0.9, 0.08, 0, 0], [2.1, -0.08, 0, 0], [3, 0, 0, 0]]}
  stray: 0.008

controller:
  qpcc:
    patches: [4, 2]
    budget: 6
    horizon: 3
    effort: 0.2
    smoothing: 2
    points:
      left top: {at: [-0.28, 1, 0], size: [0.3, 0.2, 1]}
      right top: {at: [0.28, 1, 0], size: [0.3, 0.2, 1]}
      left foot: {at: [-0.28, 0, 0], size: [0.3, 0, 1]}
      right foot: {at: [0.28, 0, 0], size: [0.3, 0, 1]}
    goals:
      - kind: position
        target: {keys: [[0, 0, 0, 0], [0.9, 0.08, 0, 0], [2.1, -0.08, 0, 0], [3, 0, 0, 0]]}
        weight: [3, 0.2, 0.5]
        stiffness: 150
        damping: 14
      - kind: position
        of: left top
        target: {keys: [[0, 0, 0, 0], [0.9, 0.185, 0, 0], [2.1, -0.185, 0, 0], [3, 0, 0, 0]]}
        weight: [0.3, 0, 0.3]
        damping: 13
      - kind: position
        of: right top
        target: {keys: [[0, 0, 0, 0], [0.9, 0.185, 0, 0], [2.1, -0.185, 0, 0], [3, 0, 0, 0]]}
        weight: [0.3, 0, 0.3]
        damping: 13
      - {kind: position, of: left foot, weight: [0.5, 0.5, 0.5], damping: 13}
      - {kind: position, of: right foot, weight: [0.5, 0.5, 0.5], damping: 13}

camera: {distance: 2.3, elevation: 10, follow: false}
