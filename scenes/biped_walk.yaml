format: 1
description: A planar Neo-Hookean biped walks. P switches to its jumping policy and back.

creature:
  body: {shape: biped}
  material: {density: 400, youngs_modulus: 6.0e+4, poissons_ratio: 0.2}
  colour: [0.35, 0.66, 0.52]

nerves: {model: incremental, step: 0.25}
ground: {friction: 0.9}
solver: {substeps: 3, damping: 1}
task: {kind: walk, speed: 0.55, pace: 0.9, lean: 2}

controller:
  policy: policies/biped_walk.safetensors
  alternatives: {jump: policies/biped_jump.safetensors}
training: {preset: rojas}
camera: {distance: 2.6, azimuth: 0, elevation: 4}
