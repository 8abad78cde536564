format: 1
description: A cube falls beside a smaller one, above a floor.

creature:
  body: {shape: box, size: [0.2, 0.2, 0.2], cells: [1, 1, 1]}
  position: [0, 1, 0]
  material: {density: 500, youngs_modulus: 1.0e5, poissons_ratio: 0.25}

props:
  - {body: {shape: box, size: [0.1, 0.1, 0.1], cells: [1, 1, 1]}, position: [0.5, 1, 0]}
obstacles:
  - {shape: floor}
medium: {gravity: [0, -10, 0]}
solver: {control_rate: 20, substeps: 1, damping: 1}
