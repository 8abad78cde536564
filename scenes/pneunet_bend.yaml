format: 1
description: A pneumatic finger of unknown stiffness tracks a bend angle. Up and down change the angle.

creature:
  body: {shape: pneunet}
  rotation: [0, 0, -90]
  material: {youngs_modulus: 2.0e+5, poissons_ratio: 0.3, damping: 0.01}
  regions:
    limiter: {youngs_modulus: 1.0e+6, poissons_ratio: 0.3}
  pinned: base
  colour: [0.4, 0.7, 0.85]

nerves: {model: direct, smoothing: 0.1}
solver: {substeps: 4}
randomise: {stiffness_scale: [0.7, 1.3]}
task: {kind: bend}

controller:
  policy: policies/pneunet_bend.safetensors

training:
  settings: {num_envs: 32, rollout_steps: 16, hidden: [32, 32], gamma: 0.9, learning_rate: 2.0e-3, minibatch: 128, initial_log_std: -1.5, final_log_std: -3.5}
camera: {distance: 2.2, follow: false, look_at: [-0.02, -0.075, 0]}
