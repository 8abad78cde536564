"""What is known of a creature before its energies are made, and so what each of them may read."""

from dataclasses import dataclass

import numpy as np

from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.springs import SpringTable
from taichi_softbody.model._cables import EmbeddedCable
from taichi_softbody.model._cavities import FoundCavity
from taichi_softbody.model.cords import FibreTable
from taichi_softbody.model.fibres import BodyFibres
from taichi_softbody.scene.schema._scene import Scene


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Elements are the body's tets, then its triangles."""

    scene: Scene
    body: Body  # in its own frame
    vertices: np.ndarray  # (n, 3), at rest where the scene puts them
    surface: np.ndarray  # (f, 3): the solid's boundary, wound outward, then each triangle of the shell once
    masses: np.ndarray  # (n,)
    volumes: np.ndarray  # (elements,)
    moduli: np.ndarray  # (elements, 2): k_p and k_v
    damping: np.ndarray  # (elements, 2): Rayleigh's factor on the stiffness, and that on the mass times the density
    fibres: BodyFibres
    springs: SpringTable
    polyline_fibres: FibreTable
    num_actuators: int
    h: float  # the implicit Euler step, in s
    cables: tuple[EmbeddedCable, ...] = ()
    cavities: tuple[FoundCavity, ...] = ()
