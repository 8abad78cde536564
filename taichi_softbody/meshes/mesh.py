"""A mesh as a file lists it and as it is once mended, and the limits on both."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

MAX_BYTES = 100_000_000
MAX_COUNT = 1_000_000  # of vertices, and of elements
MAX_CORNERS = 10_000  # of one polygon
MAX_COORDINATE = 1e9
CUT_OFF = "is cut off: copy or export it again"


class MeshError(Exception):
    """What is wrong with a mesh. Whoever knows the file's name turns it into an InputError."""

    def __init__(self, message: str, word: bytes | None = None) -> None:
        super().__init__(message)
        self.word = word  # the text at fault, by which its line is found


class _Group(NamedTuple):
    vertices: np.ndarray
    elements: np.ndarray  # the tets, or of a surface the faces


class _RawGroup(NamedTuple):
    nodes: list[np.ndarray]  # if it lists none, its vertices are those of its cells
    cells: list[tuple[int, np.ndarray]]  # blocks of corners, each with its dimension


@dataclass(frozen=True, eq=False)
class Mesh:
    """A solid if it has tets, and otherwise a surface. Every vertex is used, and no element is flat or repeated."""

    name: str  # for messages
    vertices: np.ndarray  # (n, 3), in the file's units and order
    faces: np.ndarray  # (f, 3); of a solid, its boundary
    tets: np.ndarray  # (m, 4), positively oriented
    notes: tuple[str, ...] = ()  # what was done to it
    _groups: dict[str, _Group] = field(default_factory=dict)
    unit: float | None = None  # metres per unit of the file, if its format says
    up: str | None = None  # the file's axis that points up, likewise

    @property
    def is_solid(self) -> bool:
        return len(self.tets) > 0

    def surface(self) -> "Mesh":
        """Take its surface alone.

        Returns:
            A mesh without any tets, the vertices inside them, or a solid's groups.
        """
        kept, faces = np.unique(self.faces, return_inverse=True)
        groups = {} if self.is_solid else self._groups
        return replace(
            self, vertices=self.vertices[kept], faces=faces.reshape(-1, 3), tets=self.tets[:0], _groups=groups
        )


class CellKind(NamedTuple):
    """Every format lists a cell's corners first, and then any nodes of higher order."""

    dimension: int
    corners: int
    nodes: int


def cell_kinds(nodes_by_shape: dict[tuple[int, int], dict[int, int]]) -> dict[int, CellKind]:
    """By a format's code, from the codes and their numbers of nodes for each (dimension, corners)."""
    return {code: CellKind(*shape, nodes) for shape, codes in nodes_by_shape.items() for code, nodes in codes.items()}


@dataclass
class RawMesh:
    """Unchecked blocks of cells, each with one number of corners, counted from 0."""

    vertices: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    first_index: int = 0  # as the file counts, for messages
    polygons: list[np.ndarray] = field(default_factory=list)
    solids: list[np.ndarray] = field(default_factory=list)
    curved: int = 0  # cells that had nodes of higher order
    _groups: dict[str, _RawGroup] = field(default_factory=dict)
    _notes: list[str] = field(default_factory=list)
    _unit: float | None = None
    _up: str | None = None

    def add(self, kind: CellKind, cells: np.ndarray) -> None:
        """Points and lines are left out."""
        if kind.dimension >= 2 and len(cells):
            (self.solids if kind.dimension == 3 else self.polygons).append(cells[:, : kind.corners])
            self.curved += len(cells) * (kind.nodes > kind.corners)

    def add_polygons(self, corners: np.ndarray, sizes: np.ndarray, starts: np.ndarray | None = None) -> None:
        """Polygon i is the `sizes[i]` corners from `starts[i]` on. By default each follows the last."""
        starts = np.cumsum(sizes) - sizes if starts is None else starts
        if sizes.max(initial=0) > MAX_CORNERS:
            raise MeshError(f"has a face with over {MAX_CORNERS:,} corners: export it as triangles")
        for size in np.unique(sizes[sizes >= 3]).tolist():
            self.polygons.append(corners[starts[sizes == size, None] + np.arange(size)])


def checked_count(count: int, items: str) -> int:
    """A count from a file, before any memory is set aside for it."""
    if count < 0:
        raise MeshError(f"is damaged: it declares {count} {items}: export it again")
    if count > MAX_COUNT:
        raise MeshError(f"has over {MAX_COUNT:,} {items}, which is the limit: simplify it, or check that it is whole")
    return int(count)


def rows_of(labels: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For formats that label their vertices: the cells, with each label replaced by its place in `labels`."""
    order = np.argsort(labels, kind="stable")
    ranked = labels[order]
    if len(repeated := ranked[1:][ranked[1:] == ranked[:-1]]):
        raise MeshError(f"has two vertices numbered {repeated[0]}: export it again")
    if len(missing := cells[~np.isin(cells, ranked)]):
        raise MeshError(f"an element names vertex {missing[0]}, which the file does not have: export it again")
    return order[np.searchsorted(ranked, cells)]


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
