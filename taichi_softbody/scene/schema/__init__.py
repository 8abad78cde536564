"""The sections of a scene, as pydantic models. `_scene.py` has the whole."""
