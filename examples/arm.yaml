format: 1
description: A soft arm, clamped at the top, with a muscle down each of its four sides.

creature:
  # So few tets are too stiff, and it warns of that. For a real material's answer, add `solver: {accuracy: high}`.
  body: {shape: box, size: [0.04, 0.3, 0.04], cells: [2, 10, 2]}
  material: {damping: 0.01}
  pinned: {box: [[-1, 0.15, -1], [1, 1, 1]]}
  muscles:
    polylines:  # each segment is an actuator
      - points: [[0.02, 0.15, 0], [0.02, 0, 0], [0.02, -0.15, 0]]
      - points: [[-0.02, 0.15, 0], [-0.02, 0, 0], [-0.02, -0.15, 0]]
      - points: [[0, 0.15, 0.02], [0, 0, 0.02], [0, -0.15, 0.02]]
      - points: [[0, 0.15, -0.02], [0, 0, -0.02], [0, -0.15, -0.02]]

nerves: {model: direct, smoothing: 0.1}
