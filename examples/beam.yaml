format: 1
description: A silicone beam, clamped at one end and let go from straight. Its stiffness is a guess.

creature:
  body: {shape: box, size: [0.1, 0.03, 0.03], cells: [4, 2, 2]}
  material: {density: 1070, youngs_modulus: 1.0e+6, poissons_ratio: 0.499}
  pinned: {box: [[-1, -1, -1], [-0.05, 1, 1]]}

solver: {accuracy: high, control_rate: 100, substeps: 2}
