format: 1
description: A planar tetrapus of masses and springs walks, with a small controller in each muscle group.

creature:
  body:
    shape: planar_mesh
    file: creatures/tetrapus.obj
    groups: creatures/tetrapus_groups.obj
    stiffness: 16000
    damping: 120
  colour: [0.55, 0.45, 0.8]

nerves: {model: groups}
ground: {friction: 0.8}
solver: {substeps: 3, damping: 1}
task: {kind: walk, speed: 0.3, reward: distance, lean: 1}

controller: {policy: policies/tetrapus_walk.safetensors}
training: {method: genetic, settings: {episodes: 3, strain: 0.06}}
camera: {distance: 2.2, azimuth: 0, elevation: 4}
