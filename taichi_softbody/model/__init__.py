"""Scene -> Model: everything about a simulation that never changes, as NumPy arrays."""

from taichi_softbody.model.build import Model, build_model, facing, place

__all__ = ["Model", "build_model", "facing", "place"]
