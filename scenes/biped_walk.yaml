format: 1
description: A planar Neo-Hookean biped walks. P switches to its jumping policy and back.

creature:
  body: {shape: biped}
  material: {density: 400, youngs_modulus: 1.5e+5, poissons_ratio: 0.2}
  colour: [0.35, 0.66, 0.52]

nerves: {model: incremental, step: 0.1}
ground: {friction: 0.9}
solver: {substeps: 3, iterations: 12, damping: 1}
task: {kind: walk, speed: 0.55, lean: 2}

training: {preset: rojas}
camera: {distance: 2.6, azimuth: 0, elevation: 4}
