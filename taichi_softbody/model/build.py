"""The Model, and how it is built from a Scene."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from scipy.spatial.transform import Rotation

from taichi_softbody._progress import working
from taichi_softbody.geometry.body import Body, CordRoute, Surface
from taichi_softbody.geometry.crossing import crossing_pairs
from taichi_softbody.geometry.polylines import Polyline
from taichi_softbody.geometry.springs import NO_SPRINGS, SpringTable
from taichi_softbody.geometry.topology import boundary_faces, tet_volumes, triangle_areas
from taichi_softbody.model._cables import EmbeddedCable, embed_cables
from taichi_softbody.model._cavities import FoundCavity, find_cavities
from taichi_softbody.model._selections import free_vertices, payload_masses
from taichi_softbody.model.anatomy import Anatomy
from taichi_softbody.model.cords import SEGMENTS, FibreTable
from taichi_softbody.model.elements import ElementSet
from taichi_softbody.model.energies import energy_sets
from taichi_softbody.model.fibres import cord_names, cord_rhythms, embed_fibres
from taichi_softbody.model.ground import check_above_ground
from taichi_softbody.model.materials import check_names, element_materials, firmness
from taichi_softbody.model.planar import check_planar
from taichi_softbody.model.polylines import embed_polylines, segment_owners
from taichi_softbody.model.springs import all_springs
from taichi_softbody.model.water import wetted_set
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._scene import Rhythm, Scene
from taichi_softbody.scene.schema._shapes import Placed

DEFAULT_GAP = 0.004  # body lengths
SHOWN_WEIGHT = 0.2  # the least that a polyline's segment needs in a tet, to colour it
_NO_FIBRES = FibreTable.joined([])


@dataclass(frozen=True, eq=False)
class Model:
    """Everything about a simulation that never changes, as read-only arrays in SI units."""

    scene: Scene
    body: Body  # in its own frame
    vertices: np.ndarray  # (n, 3), at rest where the scene puts them
    surface: np.ndarray  # (f, 3): the solid's boundary, wound outward, then each triangle of the shell once
    masses: np.ndarray  # (n,)
    volumes: np.ndarray  # (n,): a quarter of each adjacent tet and a third of each triangle
    free: np.ndarray  # (n,): False where pinned
    cords: tuple[CordRoute, ...]  # in the body's frame; cord c drives the SEGMENTS actuators from c * SEGMENTS on
    rhythms: tuple[Rhythm, ...]  # one per cord
    fibres: FibreTable  # in the tets, in the body's frame
    num_actuators: int
    energies: tuple[ElementSet, ...]
    water: ElementSet | None
    obstacles: tuple[Surface, ...]  # in the world
    shell_fibres: FibreTable = _NO_FIBRES  # the contractile ones in the triangles
    bending_fibres: FibreTable = _NO_FIBRES
    springs: SpringTable = NO_SPRINGS  # their actuators come after those of the cords and fibres
    polylines: tuple[Polyline, ...] = ()  # their segments are the next actuators
    polyline_fibres: FibreTable = _NO_FIBRES
    cables: tuple[EmbeddedCable, ...] = ()  # each is an actuator, and so is each cavity after them
    cavities: tuple[FoundCavity, ...] = ()

    @property
    def tets(self) -> np.ndarray:
        return self.body.tets

    @property
    def eyes(self) -> tuple[int, ...]:
        return self.body.eyes

    @cached_property
    def body_length(self) -> float:
        """The longest side of the bounding box at rest, in the body's own frame."""
        return float(np.ptp(self.body.vertices, axis=0).max())

    @cached_property
    def shares(self) -> np.ndarray:
        """(n,): each vertex's share of the mass, so that `shares @ positions` is the centre of mass."""
        return _read_only(self.masses / self.masses.sum())

    @cached_property
    def actuator_names(self) -> tuple[str, ...]:
        """In the order of an activation: cords' segments, listed fibres, springs, polylines, cables and cavities."""
        listed = self.scene.creature.muscles.fibres
        own = [cable.name for cable in self.cables] + [cavity.name for cavity in self.cavities]
        first = [f"{cord.name}[{segment}]" for cord in self.cords for segment in range(SEGMENTS)]
        first += [f"fibres[{index}]" for index in range(listed.num_actuators if listed else 0)]
        owners = [line.name for line in segment_owners(self.polylines)]
        numbers: defaultdict[str, count] = defaultdict(count)  # polylines may share a name
        last = [*(f"{name}[{next(numbers[name])}]" for name in owners), *own]
        return (*first, *(f"springs[{index}]" for index in range(self.num_actuators - len(first) - len(last))), *last)

    @cached_property
    def pinned(self) -> np.ndarray:
        """The indices of the pinned vertices, rising."""
        return _read_only(np.flatnonzero(~self.free))

    @property
    def contact_gap(self) -> float:
        return self.scene.solver.contact_gap or DEFAULT_GAP * self.body_length

    @property
    def weights(self) -> np.ndarray:
        """(n, 3): gravity less buoyancy, in N."""
        medium = self.scene.medium
        displaced = self.volumes * (medium.water.density if medium.water else 0)
        return _read_only(np.outer(self.masses - displaced, medium.gravity))

    @cached_property
    def obstacle_vertices(self) -> np.ndarray:
        return np.concatenate([np.zeros((0, 3)), *(obstacle.vertices for obstacle in self.obstacles)])

    @cached_property
    def obstacle_faces(self) -> np.ndarray:
        starts = np.cumsum([0, *(len(obstacle.vertices) for obstacle in self.obstacles)])
        faces = (obstacle.faces + start for obstacle, start in zip(self.obstacles, starts, strict=False))
        return np.concatenate([np.zeros((0, 3), int), *faces])

    def crosses_obstacle(self, positions: np.ndarray) -> bool:
        """Test a pose against the obstacles.

        Args:
            positions: Of the vertices, shape (n, 3).

        Returns:
            Whether a surface triangle crosses or touches one.
        """
        return len(crossing_pairs(positions[self.surface], self.obstacle_vertices[self.obstacle_faces])) > 0

    @cached_property
    def innervation(self) -> tuple[np.ndarray, np.ndarray]:
        """A vertex and an actuator for each corner of each fibre's element, muscle spring, cable and cavity."""
        triangles = self.body.triangles
        parts = (self.tets, self.fibres), (triangles, self.shell_fibres), (triangles, self.bending_fibres)
        muscles = self.springs.muscles
        lines = self.polyline_fibres
        near = lines.weight >= SHOWN_WEIGHT
        driven = [
            (self.tets[lines.tet[near]], lines.actuator[near]),
            *((cells[fibres.element], fibres.actuator) for cells, fibres in parts),
            (muscles.ends, muscles.actuators),
            *((cable.cells, np.full(len(cable.cells), cable.actuator)) for cable in self.cables),
            *((cavity.faces, np.full(len(cavity.faces), cavity.actuator)) for cavity in self.cavities),
        ]
        return (
            np.concatenate([corners.ravel() for corners, _ in driven]),
            np.concatenate([actuators.repeat(corners.shape[1]) for corners, actuators in driven]),
        )

    def vertex_activation(self, activation: np.ndarray) -> np.ndarray:
        """Spread the actuators' levels over the body, for display.

        Args:
            activation: Shape (num_actuators,).

        Returns:
            The highest level in the elements at each vertex, shape (n,).
        """
        levels, (vertices, actuators) = np.zeros(len(self.vertices)), self.innervation
        np.maximum.at(levels, vertices, activation[actuators])
        return levels


def _read_only(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False
    return values


def facing(where: Placed) -> Rotation:
    """The turn from a creature's or an obstacle's own axes to the world's.

    Args:
        where: Its section of a scene.

    Returns:
        The rotation.
    """
    return Rotation.from_euler("xyz", where.rotation, degrees=True)


def place(points: np.ndarray, where: Placed) -> np.ndarray:
    """Take points from a creature's or an obstacle's own frame to the world.

    Args:
        points: Shape (any, 3).
        where: Its section of a scene.

    Returns:
        The same shape.
    """
    return np.asarray(points) @ facing(where).as_matrix().T + where.position


def build_model(scene: Scene) -> Model:
    """Build a scene's creature and obstacles, with no simulation.

    Args:
        scene: From `load_scene`, or built in Python.

    Returns:
        The model.

    Raises:
        InputError: The scene is wrong in a way that only its mesh shows.
    """
    with working("building the model"):
        return _built(scene)


def _built(scene: Scene) -> Model:
    creature, body = scene.creature, scene.creature.body.build()
    if body.planar:
        check_planar(scene)
    density, moduli, damping = element_materials(scene, body)
    volume = _volumes(body)
    own = (CordRoute(c.name, c.group, c.points, c.radius, c.fibres, c.curvature or 0) for c in creature.muscles.cords)
    cords = (*body.cords, *own)
    polylines = (*body.polylines, *(Polyline(f.name, f.group, f.points) for f in creature.muscles.polylines))
    names = cord_names((*cords, *polylines))
    check_names(scene, ("creature", "muscles", "strength"), creature.muscles.strength, names, "cord or group")
    fibres, num_actuators = embed_fibres(scene, body, cords)
    springs = all_springs(scene, body, num_actuators)
    num_actuators = max(num_actuators, springs.num_actuators)
    lines = embed_polylines(scene, body, polylines, firmness(body), num_actuators)
    num_actuators += len(segment_owners(polylines))
    cables = embed_cables(scene, body, num_actuators)
    cavities = find_cavities(scene, body, num_actuators + len(cables), [cable.name for cable in cables])
    num_actuators += len(cables) + len(cavities)
    surface = np.vstack([boundary_faces(body.tets), body.triangles])
    masses = _masses(scene, _lumped(body, density * volume) if body.masses is None else body.masses)
    masses = masses + payload_masses(scene, body)
    anatomy = Anatomy(
        scene=scene,
        body=body,
        vertices=place(body.vertices, creature),
        surface=surface,
        masses=masses,
        volumes=volume,
        moduli=moduli,
        damping=damping,
        fibres=fibres,
        springs=springs,
        polyline_fibres=lines,
        num_actuators=num_actuators,
        h=scene.solver._implicit_step,
        cables=cables,
        cavities=cavities,
    )
    meshes = [(obstacle, obstacle.build()) for obstacle in scene.obstacles]
    model = Model(
        scene=scene,
        body=body,
        vertices=anatomy.vertices,
        surface=surface,
        masses=masses,
        volumes=_lumped(body, volume),
        free=free_vertices(scene, body),
        cords=cords,
        rhythms=cord_rhythms(scene, cords),
        fibres=fibres.solid,
        shell_fibres=fibres.shell,
        bending_fibres=fibres.bending,
        num_actuators=num_actuators,
        springs=springs,
        polylines=polylines,
        polyline_fibres=lines,
        cables=cables,
        cavities=cavities,
        energies=energy_sets(anatomy),
        water=wetted_set(anatomy),
        obstacles=tuple(Surface(place(mesh.vertices, obstacle), mesh.faces) for obstacle, mesh in meshes),
    )
    check_above_ground(scene, model.vertices)
    for index, mesh in enumerate(model.obstacles):
        if len(crossing_pairs(model.vertices[surface], mesh.vertices[mesh.faces])):
            message = "the creature starts touching or crossing this obstacle: change the position of one of them"
            raise scene_error(scene, ("obstacles", index), message)
    return model


def _volumes(body: Body) -> np.ndarray:
    areas = triangle_areas(body.vertices, body.triangles)
    return np.concatenate([tet_volumes(body.vertices, body.tets), areas * body.thickness])


def _lumped(body: Body, per_element: np.ndarray) -> np.ndarray:
    corners = np.repeat([4, 3], [len(body.tets), len(body.triangles)])
    vertices = np.concatenate([body.tets.ravel(), body.triangles.ravel()])
    return np.bincount(vertices, (per_element / corners).repeat(corners), len(body.vertices))


def _masses(scene: Scene, from_density: np.ndarray) -> np.ndarray:
    given = scene.creature.vertex_masses
    if given is not None and (given.shape != from_density.shape or (given <= 0).any()):
        message = f"should be {len(from_density)} masses above 0, one for each vertex"
        raise scene_error(scene, ("creature", "vertex_masses"), message)
    if given is None and len(bare := np.flatnonzero(from_density <= 0)):
        message = f"vertex {bare[0]} is in no triangle, so it has no mass: remove it, or give vertex_masses"
        raise scene_error(scene, ("creature", "body"), message)
    return from_density if given is None else given
