format: 1
description: A leopard shark picks from its repertoire of abstracted gaits to reach one buoy after another.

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
task: {kind: targets}

controller:
  policy: policies/shark_targets.safetensors
training:
  method: annealing
  settings: {period: 0.6, nodes: 6, opposed: true, seconds: 3, curvature_weight: 3.0e-5, population: 32}
camera: {distance: 4.5, azimuth: 0, elevation: 55}
