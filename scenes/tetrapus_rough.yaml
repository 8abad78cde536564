format: 1
description: The tetrapus crosses uneven ground while it is shoved.

creature:
  body:
    shape: planar_mesh
    file: creatures/tetrapus.obj
    groups: creatures/tetrapus_groups.obj
    stiffness: 16000
    damping: 120
  position: [0, 0.1, 0]
  colour: [0.55, 0.45, 0.8]

nerves: {model: groups}
ground:
  friction: 0.8
  bumps: [{height: 0.1, length: 1.7}, {height: 0.04, length: 0.53, shift: 0.2}]
solver: {substeps: 3, damping: 1}
task: {kind: walk, speed: 0.3, pace: 0.7, reward: speed, lean: 1, shove: 1, shoves: 4}

controller: {policy: policies/tetrapus_rough.safetensors}
training:
  settings:
    network: communicating
    hidden: [64]
    num_envs: 128
    minibatch: 1024
    epochs: 2
    learning_rate: 0.005
    initial_log_std: -0.7
    smoothness_weight: 0
camera: {distance: 2.2, azimuth: 0, elevation: 4}
