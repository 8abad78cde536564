"""One part of an Abaqus model, and the keywords that list, place or generate its nodes and elements."""

import re
from dataclasses import dataclass, field

import numpy as np

from taichi_softbody.meshes.formats._abaqus_sets import Definition
from taichi_softbody.meshes.formats._text import all_numbers, lines, shown, table, whole
from taichi_softbody.meshes.mesh import CellKind, MeshError, checked_count

FLATTEN = "import it into Abaqus/CAE and write it again, which lists every node and element"
_BLANK = re.compile(rb"(?<![^,])(?=[ \t]*,)")


def fields(rows: bytes) -> list[bytes]:
    """Data lines with spaces for commas, and 0 for each blank field before the last that is given."""
    stripped = (line.rstrip(b", \t") for line in lines(rows))
    return [_BLANK.sub(b"0", line).replace(b",", b" ") for line in stripped if line]


def padded(rows: list[bytes], columns: int) -> np.ndarray:
    """Fields that a line leaves off are 0."""
    return table((row + b" 0" * (columns - len(row.split(None, columns))) for row in rows), len(rows), columns)


@dataclass
class Part:
    nodes: list[np.ndarray] = field(default_factory=list)  # rows of label, x, y, z
    blocks: list[tuple[CellKind, np.ndarray]] = field(default_factory=list)  # rows of label and nodes
    sets: list[Definition] = field(default_factory=list)
    has_other_elements: bool = False  # such as beams, which are left out
    _origin: np.ndarray = field(default_factory=lambda: np.zeros(3))
    _axes: np.ndarray = field(default_factory=lambda: np.eye(3))
    # By label, for the keywords that generate. Each is brought up to date only when one of those needs it.
    _points: dict[float, np.ndarray] = field(default_factory=dict)
    _cells: dict[int, tuple[CellKind, np.ndarray]] = field(default_factory=dict)
    _nodes_indexed: int = 0
    _blocks_indexed: int = 0

    def instance(self) -> "Part":
        """What an instance adds or changes must not reach the others."""
        return Part([*self.nodes], [*self.blocks], [*self.sets], self.has_other_elements)

    def set_system(self, rows: bytes) -> None:
        """*System: an origin, a point on the x axis, and one in the xy plane. With no data, the part's own axes."""
        given = fields(rows)
        origin, on_x = padded(given[:1] or [b"0"], 6).reshape(2, 3)
        self._origin, self._axes = origin, np.eye(3)
        if len(given) > 1:
            x = on_x - origin
            z = np.cross(x, padded(given[1:2], 3)[0] - origin)
        elif given and len(given[0].split()) > 3:
            x, z = (on_x - origin) * [1, 1, 0], np.array([0.0, 0, 1])
        else:
            return
        axes = np.array([x, np.cross(z, x), z])
        self._axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        if not np.isfinite(self._axes).all():
            raise MeshError("has a *SYSTEM whose points give no axes: move them apart")

    def add_nodes(self, rows: bytes, system: bytes) -> np.ndarray:
        """*Node. Gives the labels."""
        checked_count(rows.strip().count(b"\n"), "vertices")
        nodes = padded(fields(rows), 4)
        if system.startswith(b"c"):
            radius, angle = nodes[:, 1], np.radians(nodes[:, 2])
            nodes[:, 1:3] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
        elif not system.startswith(b"r"):
            raise MeshError(f"has *NODE with SYSTEM={shown(system.upper())}, which cannot be read: {FLATTEN}")
        if self._origin.any() or not np.array_equal(self._axes, np.eye(3)):
            nodes[:, 1:] = nodes[:, 1:] @ self._axes + self._origin
        self.nodes.append(nodes)
        return nodes[:, 0]

    def add_elements(self, rows: bytes, kind: CellKind) -> np.ndarray:
        """*Element. Gives the labels."""
        checked_count(rows.strip().count(b"\n") // (1 + kind.nodes // 8), "elements")  # a long one takes several lines
        values = whole(all_numbers(rows.replace(b",", b" ")))
        if len(values) % (1 + kind.nodes):
            raise MeshError(f"has an element without its {kind.nodes} nodes: the file is cut off or damaged")
        self.blocks.append((kind, values.reshape(-1, 1 + kind.nodes)))
        return self.blocks[-1][1][:, 0]

    def generate_nodes(self, first: int, last: int, step: int) -> np.ndarray:
        """A line of *Ngen: nodes evenly spaced between two. Gives the labels, with those two."""
        for nodes in self.nodes[self._nodes_indexed :]:
            self._points.update(zip(nodes[:, 0].tolist(), nodes[:, 1:], strict=True))
        self._nodes_indexed = len(self.nodes)
        if missing := {first, last} - self._points.keys():
            raise MeshError(f"its *NGEN names node {min(missing)}, which is not defined before it: define it first")
        gaps, rest = divmod(last - first, step or 1)
        if gaps < 1 or rest:
            raise MeshError(f"its *NGEN cannot go from node {first} to {last} in steps of {step or 1}: correct it")
        checked_count(len(self._points) + gaps - 1, "vertices")
        labels = first + (step or 1) * np.arange(gaps + 1)
        points = np.linspace(self._points[first], self._points[last], gaps + 1)
        self.nodes.append(np.column_stack([labels, points])[1:-1])
        return labels

    def generate_elements(self, master: int, *repeats: int) -> np.ndarray:
        """A line of *Elgen. For a row, a layer and a block, it has a count, and the steps of the nodes' labels and
        the elements'. Gives the labels, with the master's."""
        for kind, rows in self.blocks[self._blocks_indexed :]:
            self._cells.update((label, (kind, row)) for label, row in zip(rows[:, 0].tolist(), rows, strict=True))
        self._blocks_indexed = len(self.blocks)
        if master not in self._cells:
            if self.has_other_elements:
                return np.zeros(0, int)
            raise MeshError(f"its *ELGEN names element {master}, which is not defined before it: define it first")
        kind, row = self._cells[master]
        rows = row[None]
        for level in range(3):
            count, node_step, label_step = repeats[3 * level : 3 * level + 3]
            if level and count > 1 and not (node_step and label_step):
                raise MeshError(f"its *ELGEN of element {master} gives no increment between rows or layers: add it")
            checked_count(len(self._cells) - 1 + checked_count(count or 1, "elements") * len(rows), "elements")
            shift = np.array([label_step or 1] + [node_step or 1] * kind.nodes)
            rows = (rows + np.arange(count or 1)[:, None, None] * shift).reshape(-1, 1 + kind.nodes)
        self.blocks.append((kind, rows[1:]))
        return rows[:, 0]
