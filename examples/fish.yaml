format: 1
description: A slab of jelly in water, with a nerve cord down each flank.

creature:
  # So few tets are too stiff, and it warns of that. For a real material's answer, add `solver: {accuracy: high}`.
  body: {shape: box, size: [0.4, 0.08, 0.03], cells: [10, 2, 2]}
  muscles:
    cords:
      - {name: left, radius: [0.03, 0.03], points: [[0.2, 0, -0.03], [0.1, 0, -0.03], [-0.1, 0, -0.03], [-0.2, 0, -0.03]]}
      - {name: right, radius: [0.03, 0.03], points: [[0.2, 0, 0.03], [0.1, 0, 0.03], [-0.1, 0, 0.03], [-0.2, 0, 0.03]]}

nerves:
  smoothing: 0.1
  rhythms:
    left: {pulse: 0.4, amplitude: 0.9, period: 0.6, alpha: 0.9, beta: 0.1, kappa: 3}
    right: {pulse: 0.4, amplitude: 0.9, period: 0.6, alpha: 0.9, beta: 0.1, kappa: 3, delay: 0.3}

medium:
  water: {law: thrust, drag: [[0, 0.005]], thrust: [[0, 0], [30, 1], [90, 1.2]]}  # a flat plate
