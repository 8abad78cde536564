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
    thrust: [[0, 0], [12, 0.15], [35, 1.2], [90, 2]]
solver: {substeps: 6, iterations: 4, damping: 1}
task: {kind: travel}

training:
  method: annealing
  settings: {period: 2, nodes: 12, seconds: 6, speed: 1.5}
camera: {distance: 1.3, azimuth: 25, elevation: 30}
