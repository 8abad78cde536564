format: 1
description: A dolphin leaves the water and turns end over end.

creature:
  body: {shape: dolphin}
  position: [0, -3, 0]
  colour: [0.36, 0.42, 0.5]

nerves: {model: direct, smoothing: 0.015}  # or a jerk could turn its stiff tail inside out
medium:
  water:
    surface: true
    law: thrust
    drag: [[0, 0.003]]
    thrust: [[0, 0], [10, 0.03], [25, 2], [90, 2]]  # the slender head meets the flow at about 10 degrees
solver: {control_rate: 60, substeps: 11, damping: 1}
task:
  kind: somersault
  style: {height: 0.5, spin: 1.5, entry: 0.5, upright: 0.5, effort: -0.5}

controller:
  policy: policies/dolphin_somersault.safetensors
training:
  method: cma
  settings:
    period: 0.2
    nodes: 6
    opposed: true
    symmetric: true
    seconds: 1.4
    speed: 4
    slope_weight: 0
    curvature_weight: 0
    style_weight: 0.5
    population: 32
    rounds: 80
    wide_turn: 20
    sharp_turn: 45
    longest: 1
    episodes: 3
    horizon: 4
camera: {distance: 2.6, azimuth: 10, elevation: 3}
