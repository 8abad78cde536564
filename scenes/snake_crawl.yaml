format: 1
description: A coral snake of masses and springs crawls, with a gait that it found from random twitching.

creature:
  body: {shape: snake}
  colour: [0.85, 0.16, 0.1]

nerves: {model: direct}
ground: {friction: 1.0, forward: 0.1, backward: 1.0, colour: [0.76, 0.66, 0.5]}
solver: {substeps: 6, damping: 1}
task: {kind: travel}

controller:
  policy: policies/snake_crawl.safetensors
training:
  method: annealing
  settings: {period: 1.2, nodes: 5, seconds: 4.8, speed: 0.8, curvature_weight: 5.0e-5}
camera: {distance: 1.15, azimuth: 25, elevation: 42}
