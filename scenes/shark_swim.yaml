format: 1
description: A leopard shark of masses and springs swims, with a gait that it found from random twitching.

creature:
  body: {shape: shark}
  colour: [0.68, 0.58, 0.42]

nerves: {model: direct}
medium:
  gravity: [0, 0, 0]  # every part of it floats
  water:
    law: thrust
    drag: [[0, 0.004]]
    thrust: [[0, 0], [10, 0.03], [25, 2], [90, 2]]  # the slender head meets the flow at about 10 degrees
solver: {substeps: 6, damping: 1}
task: {kind: travel}

controller:
  policy: policies/shark_swim.safetensors
training:
  method: annealing
  settings: {period: 1.2, nodes: 8, seconds: 3.6, speed: 1, curvature_weight: 3.0e-5, population: 32}
camera: {distance: 1.3, azimuth: 25, elevation: 30}
