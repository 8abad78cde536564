format: 1
description: A cable-driven arm of unknown stiffness brings its tip to a target. The arrows move the target.

creature:
  body: {shape: trunk}
  material: {youngs_modulus: 6.0e+5, poissons_ratio: 0.3, damping: 0.01}
  pinned: base
  colour: [0.62, 0.68, 0.74]

nerves: {model: direct, smoothing: 0.1}
solver: {substeps: 4}
randomise: {stiffness_scale: [0.7, 1.3]}
task: {kind: reach}

controller:
  policy: policies/trunk_reach.safetensors

training:
  settings: {hidden: [64, 64], gamma: 0.95, learning_rate: 1.0e-3, final_log_std: -2.5}
camera: {distance: 1.9, follow: false, look_at: [0, -0.15, 0]}
