"""Scene -> Model: everything about a simulation that never changes, as NumPy arrays."""

from taichi_softbody.model.anatomy import Anatomy
from taichi_softbody.model.build import Model, build_model, facing, place
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.model.energies import Energy, register_energy

__all__ = ["Anatomy", "ElementSet", "Energy", "Model", "build_model", "facing", "place", "register_energy"]
