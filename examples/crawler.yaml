format: 1
description: A planar arch on two feet, with six muscles.

creature:
  body:
    shape: planar
    vertices: [[0, 0], [0.15, 0], [0.45, 0], [0.6, 0],
               [0, 0.15], [0.15, 0.15], [0.3, 0.15], [0.45, 0.15], [0.6, 0.15],
               [0, 0.3], [0.15, 0.3], [0.3, 0.3], [0.45, 0.3], [0.6, 0.3]]
    triangles: [[0, 1, 5], [0, 5, 4], [2, 3, 7], [3, 8, 7], [4, 5, 10], [4, 10, 9],
                [5, 6, 11], [5, 11, 10], [6, 7, 11], [7, 12, 11], [7, 8, 12], [8, 13, 12]]
  material: {density: 400, youngs_modulus: 3e4, poissons_ratio: 0.2}
  springs:
    - {ends: [[0, 4], [1, 5], [2, 7], [3, 8], [5, 7], [10, 12]], actuators: [0, 1, 2, 3, 4, 5], stiffness: 4000, damping: 10}

nerves: {model: direct, smoothing: 0.05}
ground: {friction: 0.9}
solver: {substeps: 3}
