format: 1
description: A planar worm of masses and springs crawls, with a small controller in each muscle group.

creature:
  body:
    shape: planar_mesh
    file: ../worm.obj
    groups: ../worm_groups.obj
    stiffness: 10000
    damping: 40
  colour: [0.86, 0.55, 0.52]

nerves: {model: groups}
ground: {friction: 0.8}
solver: {substeps: 3, iterations: 10, damping: 1}
task: {kind: walk, speed: 0.3, reward: distance, seconds: 0.4}
