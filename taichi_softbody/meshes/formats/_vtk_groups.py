"""Groups from VTK's cell and point data: one called `name=value` for each value of an array of whole numbers."""

from collections.abc import Iterator

import numpy as np

from taichi_softbody.meshes._groups import GroupList
from taichi_softbody.meshes.formats._vtk_cells import add_cells
from taichi_softbody.meshes.mesh import RawMesh

MOST_VALUES = 100  # an array with more is a field or a numbering, and no labelling

Cells = tuple[np.ndarray, np.ndarray, np.ndarray]  # the arguments of `add_cells`


def add_point_data(groups: GroupList, name: str, values: np.ndarray, first: int = 0) -> None:
    for label, chosen in _labelled(name, values):
        groups.add_nodes(label, first + np.flatnonzero(chosen))


def add_cell_data(groups: GroupList, name: str, values: np.ndarray, cells: Cells) -> None:
    types, nodes, offsets = cells
    sizes = np.diff(offsets)
    for label, chosen in _labelled(name, values) if len(values) == len(types) else ():
        part, own = RawMesh(), nodes[offsets[0] :][chosen.repeat(sizes)]
        add_cells(part, types[chosen], own, np.append(0, sizes[chosen].cumsum()))
        for dimension, blocks in (0, [own[:, None]]), (2, part.polygons), (3, part.solids):
            for block in blocks:
                groups.add_cells(label, dimension, block)


def _labelled(name: str, values: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    distinct = np.unique(values).astype(float)
    if len(distinct) <= MOST_VALUES and (np.abs(distinct) < 2**53).all() and (distinct == np.rint(distinct)).all():
        yield from ((f"{name}={int(value)}", values == value) for value in distinct)
