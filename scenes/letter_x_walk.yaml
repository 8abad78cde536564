format: 1
description: A soft X walks on its four limbs, lifting a diagonal pair at a time.

creature:
  body: {shape: letter, letter: X}
  material: {youngs_modulus: 3.0e+5, poissons_ratio: 0.45, damping: 0.003}
  muscles: {stiffness: 6.0e+5}
  colour: [0.6, 0.55, 0.9]

nerves: {model: direct}
ground: {friction: 1.0}
solver: {control_rate: 40, substeps: 16, damping: 1}

task:
  kind: letter
  seconds: 3
  tilt: 15
  travel: 0.5
  feet:
    - {at: [0.25, 0, -0.25], size: [0.4, 0.01, 0.4]}
    - {at: [0.25, 0, 0.25], size: [0.4, 0.01, 0.4]}
    - {at: [-0.25, 0, -0.25], size: [0.4, 0.01, 0.4]}
    - {at: [-0.25, 0, 0.25], size: [0.4, 0.01, 0.4]}

controller:
  qpcc:
    budget: 10
    effort: 4
    smoothing: 25
    points:
      front left: {at: [0.25, 0, -0.25], size: [0.4, 0.01, 0.4]}
      front right: {at: [0.25, 0, 0.25], size: [0.4, 0.01, 0.4]}
      back left: {at: [-0.25, 0, -0.25], size: [0.4, 0.01, 0.4]}
      back right: {at: [-0.25, 0, 0.25], size: [0.4, 0.01, 0.4]}
    goals:
      - {kind: position, target: {per_second: [0.16, 0, 0], delay: 0.26}, weight: [1, 0.3, 1]}
      - {kind: angular_momentum}
      - kind: position
        of: front left
        target: {keys: [[0, 0, 0, 0], [0.16, 0.064, 0.07, 0], [0.32, 0.128, 0, 0], [0.8, 0.128, 0, 0]], repeat: true, delay: 0.1}
        weight: [0.5, 1, 0.5]
        stiffness: 500
        damping: 30
      - kind: position
        of: back right
        target: {keys: [[0, 0, 0, 0], [0.16, 0.064, 0.07, 0], [0.32, 0.128, 0, 0], [0.8, 0.128, 0, 0]], repeat: true, delay: 0.1}
        weight: [0.5, 1, 0.5]
        stiffness: 500
        damping: 30
      - kind: position
        of: front right
        target: {keys: [[0, 0, 0, 0], [0.16, 0.064, 0.07, 0], [0.32, 0.128, 0, 0], [0.8, 0.128, 0, 0]], repeat: true, delay: 0.5}
        weight: [0.5, 1, 0.5]
        stiffness: 500
        damping: 30
      - kind: position
        of: back left
        target: {keys: [[0, 0, 0, 0], [0.16, 0.064, 0.07, 0], [0.32, 0.128, 0, 0], [0.8, 0.128, 0, 0]], repeat: true, delay: 0.5}
        weight: [0.5, 1, 0.5]
        stiffness: 500
        damping: 30

camera: {distance: 2.4, azimuth: 25, elevation: 20}
