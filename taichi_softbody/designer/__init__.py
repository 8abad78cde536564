"""The creature designer. Only `window` and its parts, `board`, `screen` and `sliders`, need a display."""
