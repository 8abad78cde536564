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
solver: {substeps: 6, iterations: 4, damping: 1}
task: {kind: targets}
