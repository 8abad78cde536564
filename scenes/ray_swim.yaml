format: 1
description: A blue-spotted stingray of masses and springs swims, with a gait that it found from random twitching.

creature:
  body: {shape: ray}
  colour: [0.66, 0.52, 0.3]

nerves: {model: direct}
medium:
  gravity: [0, 0, 0]  # every part of it floats
  water:
    law: thrust
    drag: [[0, 0.004]]
    thrust: [[0, 0], [12, 0.15], [35, 1.2], [90, 2]]
solver: {substeps: 6, damping: 1}
task: {kind: travel}

controller:
  policy: policies/ray_swim.safetensors
training:
  method: annealing
  settings: {period: 1, nodes: 8, symmetric: true, seconds: 6, speed: 1}
camera: {distance: 1.45, azimuth: 25, elevation: 30}
