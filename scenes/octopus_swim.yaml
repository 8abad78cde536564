format: 1
description: An octopus swims in open water.
creature:
  body: {shape: octopus}
  material: {density: 1000, stiffness: 1.0e5, volume_stiffness: 4.0e4}
  regions:
    mantle: {stiffness: 3.0e3, volume_stiffness: 1.5e3}
  muscles:
    stiffness: 3.0e5
    strength: {transverse: 0.3, oblique: 0.3}
nerves:
  rhythms:
    inner: {pulse: 0.5, amplitude: 1.0, period: 1.2, delay: 0.7, kappa: 5}
    outer: {pulse: 0.9, amplitude: 0.5, period: 1.2, kappa: 5}
medium:
  water: {law: lift}
