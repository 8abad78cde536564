format: 1
description: Four soft fingers on a moving base feel for an object and lift it. The arrows move its goal.

creature:
  body: {shape: gripper}
  position: [0, 0.1, 0]
  material: {youngs_modulus: 3.0e+5, poissons_ratio: 0.3, damping: 0.005}
  pinned: palm
  self_collision: true
  colour: [0.4, 0.62, 0.85]

props:  # each episode is about one of them
  - {body: {shape: ball, radius: 0.018, points: 20}, position: [-0.24, 0.018, 0], material: &stuff {density: 400, stiffness: 3.0e+4, volume_stiffness: 1.0e+4, damping: 0.005}, friction: 0.9}
  - {body: {shape: box, size: [0.03, 0.04, 0.03], cells: [1, 1, 1]}, position: [-0.08, 0.02, 0], material: *stuff, friction: 0.9, colour: [0.9, 0.45, 0.3]}
  - {body: {shape: ball, radius: 0.026, points: 20}, position: [0.08, 0.026, 0], material: *stuff, friction: 0.9, colour: [0.55, 0.8, 0.35]}
  - {body: {shape: box, size: [0.044, 0.035, 0.044], cells: [1, 1, 1]}, position: [0.24, 0.0175, 0], material: *stuff, friction: 0.9, colour: [0.8, 0.5, 0.8]}

nerves: {model: direct, smoothing: 0.1}
ground: {friction: 0.4}
solver: {substeps: 16}  # with fewer, a hard grip on the small ball is slow to converge
randomise: {stiffness_scale: [0.7, 1.3], prop_density_scale: [0.5, 2]}
task: {kind: lift}

controller:
  policy: policies/gripper_lift.safetensors

training:
  settings: {num_envs: 32, rollout_steps: 16, hidden: [64, 64], gamma: 0.95, gae_lambda: 0.8, epochs: 6, minibatch: 128, learning_rate: 8.0e-4, initial_log_std: -0.8, stagger_steps: 90}
camera: {distance: 3.2}
