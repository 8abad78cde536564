format: 1
description: A dolphin chains the gaits that it has learned into a leap.

creature:
  body: {shape: dolphin}
  position: [0, -2.5, 0]
  colour: [0.36, 0.42, 0.5]

nerves: {model: direct}
medium:
  water:
    surface: true
    law: thrust
    drag: [[0, 0.004]]
    thrust: [[0, 0], [12, 0.15], [35, 1.2], [90, 2]]
solver: {substeps: 12, iterations: 4, damping: 1, exact_turns: true}
task:
  kind: leap
  style: {height: 1, level: 0.5, entry: 0.5, upright: 0.5}

training:
  method: annealing
  settings: {period: 0.4, nodes: 6, seconds: 2, speed: 5, opposed: true}
camera: {distance: 2.4, azimuth: 10, elevation: 10}
