format: 1
description: A soft I squashes, springs off the ground and lands on its base.

creature:
  body: {shape: letter, letter: I}
  material: {youngs_modulus: 3.0e+5, poissons_ratio: 0.45, damping: 0.01}
  muscles: {stiffness: 6.0e+5}
  colour: [0.35, 0.6, 0.9]

nerves: {model: direct}
ground: {friction: 1.0}
solver: {control_rate: 40, substeps: 12, damping: 1}

task: {kind: letter, seconds: 1.8, tilt: 10, clear: 0.1}

controller:
  qpcc:
    effort: 3
    smoothing: 10
    points:
      base: {at: [0, 0, 0], size: [1, 0, 1]}
      head: {at: [0, 0.94, 0], size: [1, 0.13, 1]}
    phases:
      - name: crouch
        seconds: 0.4
        goals:
          - {kind: position, target: {keys: [[0, 0, 0, 0], [0.4, 0, -0.1, 0]]}}
          - {kind: position, of: head, weight: [1, 0, 1]}
          - {kind: angular_momentum, damping: 10}
      - name: take off
        seconds: 0.2
        until: airborne
        goals:
          - {kind: velocity, target: {value: [0, 2, 0]}}
          - {kind: angular_momentum, weight: [3, 3, 3]}
      - name: fly
        until: landed
        goals:
          - {kind: position, of: base, relative_to: centre, weight: [1, 0.1, 1]}
          - {kind: position, of: head, relative_to: centre, weight: [1, 0.1, 1]}
      - name: land
        goals:
          - {kind: linear_momentum, over: base, stiffness: 25, damping: 8}
          - {kind: angular_momentum, damping: 10}
          - {kind: position, of: head, relative_to: base, weight: [2, 0, 2], stiffness: 40, damping: 15}

camera: {distance: 2.8, elevation: 10, follow: false, look_at: [0, 0.65, 0]}
