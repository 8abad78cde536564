"""Every energy that a creature can have. docs/architecture.md shows how to add one."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from pydantic import ValidationError
from scipy import sparse

from taichi_softbody._fields import Section
from taichi_softbody.errors import InputError
from taichi_softbody.model._cables import cable_sets
from taichi_softbody.model._cavities import cavity_sets
from taichi_softbody.model.anatomy import Anatomy
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.model.flesh import flesh_sets
from taichi_softbody.model.ground import ground_sets
from taichi_softbody.model.polylines import polyline_sets
from taichi_softbody.model.springs import body_spring_sets
from taichi_softbody.model.viscosity import damping_sets
from taichi_softbody.model.water import emerged_sets
from taichi_softbody.physics.algebra import recording_element
from taichi_softbody.scene.io._diagnosis import find_fault, suggest
from taichi_softbody.scene.problems import scene_error

# Those that follow from a scene's ordinary keys. Their order is that of the sums, and so fixes the rounding.
STANDARD: tuple[Callable[[Anatomy], Sequence[ElementSet]], ...] = (
    flesh_sets,
    polyline_sets,
    damping_sets,
    body_spring_sets,
    lambda anatomy: cable_sets(anatomy.cables, anatomy.num_actuators, anatomy.body.dimensions),
    lambda anatomy: cavity_sets(anatomy.cavities, anatomy.num_actuators),
    emerged_sets,
    ground_sets,
)


class Energy(Section):
    """One that a scene asks for by name, under `creature.energies`. Its fields are its keys there."""

    @abstractmethod
    def sets(self, anatomy: Anatomy) -> Sequence[ElementSet]:
        """A ValueError or IndexError from here is reported as a fault of the scene, at this energy's line."""


_REGISTERED: dict[str, type[Energy]] = {}


def register_energy(name: str, energy: type[Energy]) -> None:
    """Let scenes ask for an energy under `creature.energies`.

    Args:
        name: Its key there. Registering a name again replaces it, so that a notebook's cell can run twice.
        energy: The class.

    Raises:
        TypeError: It is not a subclass of `Energy`.
    """
    if not (isinstance(energy, type) and issubclass(energy, Energy)):
        raise TypeError(f"{energy!r} is not a subclass of Energy: pass the class itself")
    _REGISTERED[name] = energy


def energy_sets(anatomy: Anatomy) -> tuple[ElementSet, ...]:
    sets = [elements for make in STANDARD for elements in make(anatomy)]
    sets += [elements for name in anatomy.scene.creature.energies for elements in _named_sets(name, anatomy)]
    return tuple(elements for elements in sets if len(elements.corners))


def _named_sets(name: str, anatomy: Anatomy) -> Iterator[ElementSet]:
    scene, keys = anatomy.scene, ("creature", "energies", name)
    if name not in _REGISTERED:
        fix = suggest(name, _REGISTERED) if _REGISTERED else "call register_energy before the scene is simulated"
        raise scene_error(scene, keys, f"no energy of this name is registered: {fix}")
    try:
        energy = _REGISTERED[name].model_validate(scene.creature.energies[name])
    except ValidationError as error:
        inner, message = find_fault(_REGISTERED[name], error)
        raise scene_error(scene, (*keys, *inner), message) from None
    try:
        yield from (_checked(elements, anatomy) for elements in energy.sets(anatomy) if len(elements.corners))
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise scene_error(scene, keys, f"{error}: check its keys") from error


def _checked(elements: ElementSet, anatomy: Anatomy) -> ElementSet:
    """Kernels check no index, so a table of the wrong shape would read other memory."""
    corners, count = np.asarray(elements.corners), len(elements.corners)
    constants, shared = np.asarray(elements.constants, float), np.asarray(elements.shared, float)
    stiffness = None if elements.stiffness is None else np.asarray(elements.stiffness, float)
    drive = None if elements.drive is None else sparse.csr_array(elements.drive, dtype=float)
    if corners.ndim != 2 or not corners.size or corners.dtype.kind not in "iu":
        raise ValueError("its corners should be a row of vertex indices for each element")
    if len(absent := corners[(corners < 0) | (corners >= len(anatomy.vertices))]):
        raise ValueError(f"there is no vertex {absent[0]}, as they run from 0 to {len(anatomy.vertices) - 1}")
    if constants.ndim != 2 or len(constants) != count or shared.ndim != 1:
        raise ValueError(f"its constants should have the shape ({count}, any), and its shared constants one axis")
    if stiffness is not None and stiffness.shape != (shape := (*corners.shape, corners.shape[1])):
        raise ValueError(f"its stiffness should have the shape {shape}")
    if drive is not None and (drive.shape[0] % count or drive.shape[1] != anatomy.num_actuators):
        raise ValueError(f"its drive should have the shape (a multiple of {count}, {anatomy.num_actuators})")
    if elements.reacts and len(np.unique(corners[:, 0])) < count:
        raise ValueError("it reacts, so no two of its elements may start at the same vertex")
    tables = constants, shared, stiffness, None if drive is None else drive.data
    if not all(np.isfinite(table).all() for table in tables if table is not None):
        raise ValueError("its tables hold a number that is not finite")
    checked = replace(
        elements,
        corners=corners.astype(np.int64),
        constants=constants,
        shared=shared,
        drive=drive,
        stiffness=stiffness,
        dimensions=2 if anatomy.body.planar else elements.dimensions,
    )
    _check_law(checked)
    return checked


def _check_law(elements: ElementSet) -> None:
    """A TypeError, since the fault is in the energy's code and not in the scene."""
    corners, dimensions = elements.corners.shape[1], elements.dimensions
    sizes = corners, elements.constants.shape[1], elements.num_drives, len(elements.shared), dimensions
    found = np.shape(elements.law(recording_element(*sizes)))
    if found != (wanted := (1 if elements.reacts else corners, dimensions)):
        name = getattr(elements.law, "__name__", elements.law)
        raise TypeError(f"the law {name} should give forces of the shape {wanted}, not {found}")
