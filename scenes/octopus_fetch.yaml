format: 1
description: An octopus swims to a ball that starts out of reach, takes it in its arms and carries it off.

creature:
  body: {shape: octopus}
  self_collision: true  # or the arms would close their cage by passing through each other
  material: {density: 1000, stiffness: 1.2e5, volume_stiffness: 4.8e4}
  regions:
    mantle: {stiffness: 1.6e4, volume_stiffness: 8.0e3}
  muscles:
    law: tension
    stiffness: 3.4e5
    strength: {transverse: 0.3, oblique: 0.3}

nerves:
  model: ap
  modulation: {mu: 1, kappa: 3}
  smoothing: 0.2
  rhythms:  # a breaststroke, with which it swims arms first
    outer: {pulse: 1, amplitude: 1, period: 1, kappa: 2}
    inner: {pulse: 0.44, amplitude: 0.35, period: 1, delay: 0.65, kappa: 5}

medium:
  water: {law: lift}

props:
  - body: {shape: ball, radius: 0.06}  # as dense as the water
    position: [-0.15, 0, 0]  # where the arms hold it; the task moves it away
    friction: 0.5

task:
  kind: fetch
  away: [1, 2]
  distance: 1
  seconds: 30

controller:
  policy: policies/octopus_fetch.safetensors
training: {method: shac, settings: {group_gain: 3, horizon: 30, gamma: 1, outlier: 1}}

camera: {distance: 2}
