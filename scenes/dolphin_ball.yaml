format: 1
description: A dolphin leaps and knocks a ball off a stand.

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

obstacles:
  - {shape: pillar, radius: 0.14, height: 6, position: [7.5, -1.6, 0], colour: [0.85, 0.85, 0.8], friction: 0.6}
props:
  - body: {shape: ball, radius: 0.3, points: 42}
    material: {density: 30, stiffness: 5.0e4, volume_stiffness: 5.0e4}
    position: [7.5, 1.693, 0]
    rotation: [-75.4, -72.1, -86.6]  # on one of its faces, so that it does not roll off
    colour: [0.95, 0.3, 0.15]

task:
  kind: ball
  style: {height: 0, entry: 0.3, upright: 0.3, effort: -0.3}

controller:
  policy: policies/dolphin_ball.safetensors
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
    population: 16
    rounds: 80
    wide_turn: 20
    sharp_turn: 45
    longest: 1
    episodes: 2
    horizon: 4
    macro_chains: 1
    temperature: 0.05
camera: {distance: 2.6, azimuth: 10, elevation: 3}
