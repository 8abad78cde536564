format: 1
description: A planar worm of masses and springs crawls, with a small controller in each muscle group.

creature:
  body:
    shape: planar_mesh
    file: creatures/worm.obj
    groups: creatures/worm_groups.obj
    stiffness: 10000
    damping: 40
  colour: [0.86, 0.55, 0.52]

nerves: {model: groups}
ground: {friction: 0.8}
solver: {substeps: 3, damping: 1}
task: {kind: walk, speed: 0.3, reward: distance}

controller: {policy: policies/worm_walk.safetensors}
training: {method: genetic}
camera: {distance: 1.6, azimuth: 0, elevation: 4}
