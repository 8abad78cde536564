"""Abaqus's sets of nodes and of elements. A part's set is a group both as `instance.name`, and as `name` for all."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from taichi_softbody.meshes._groups import GroupList
from taichi_softbody.meshes.formats._text import integers, lines, shown
from taichi_softbody.meshes.mesh import CellKind, MeshError

NSET, ELSET = b"nset", b"elset"
_NONE = np.zeros(0, np.int64)


class Definition(NamedTuple):
    kind: bytes  # NSET or ELSET
    options: dict[bytes, bytes]
    members: bytes | np.ndarray  # its data lines, or the labels of the nodes or elements that it came with


class Sets:
    """Nodes and elements are numbered through all the instances. Outside any, the instance's name is empty."""

    def __init__(self) -> None:
        self._labels: dict[tuple[bytes, bytes], tuple[np.ndarray, np.ndarray]] = {}  # sorted, and their numbers
        self._counts = {NSET: 0, ELSET: 0}
        self._blocks: list[tuple[CellKind, np.ndarray, int]] = []  # with the number of the first
        self._sets: dict[tuple[bytes, bytes], np.ndarray] = {}

    def add_instance(
        self, name: bytes, nodes: np.ndarray, blocks: list[tuple[CellKind, np.ndarray, np.ndarray]]
    ) -> None:
        """The labels of its nodes, and for each kind of element their labels and their nodes' numbers."""
        first = self._counts[ELSET]
        for kind, _, cells in blocks:
            self._blocks.append((kind, cells[:, : kind.corners], first))
            first += len(cells)
        for which, labels in (NSET, nodes), (ELSET, np.concatenate([_NONE, *(block[1] for block in blocks)])):
            order = np.argsort(labels)
            self._labels[which, name] = labels[order], self._counts[which] + order
            self._counts[which] += len(labels)

    def define(self, groups: GroupList, instance: bytes, definition: Definition) -> None:
        kind, options, _ = definition
        name = options.get(kind, b"")
        members = np.unique(
            np.concatenate([_NONE, *self._members(groups, options.get(b"instance", instance), definition)])
        )
        for key in {name, instance + b"." + name if instance else name}:
            self._sets[kind, key] = np.union1d(self._sets.get((kind, key), _NONE), members)
            groups.count(len(self._sets[kind, key]) + len(self._sets))

    def add_to(self, groups: GroupList) -> None:
        for (kind, name), members in sorted(self._sets.items(), key=lambda item: (b"." in item[0][1], item[0])):
            if kind == NSET:
                groups.add_nodes(name.decode(errors="replace"), members)
            for dimension, cells in self._cells(members) if kind == ELSET else ():
                groups.add_cells(name.decode(errors="replace"), dimension, cells)

    def _cells(self, members: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        for kind, cells, first in self._blocks:
            start, end = np.searchsorted(members, [first, first + len(cells)])
            if end > start:
                yield kind.dimension, cells[members[start:end] - first]

    def _members(self, groups: GroupList, instance: bytes, definition: Definition) -> Iterator[np.ndarray]:
        kind, options, given = definition
        if isinstance(given, np.ndarray):
            yield self._numbers(kind, instance, given)
        elif b"generate" in options:
            labels, numbers = self._labels.get((kind, instance), (_NONE, _NONE))
            for line in lines(given):
                first, last, step = [*integers(line.split()).tolist(), 1, 1][:3]
                start, end = np.searchsorted(labels, [first, last + 1])
                groups.count(end - start)
                yield numbers[start:end][(labels[start:end] - first) % max(step, 1) == 0]
        else:
            words = given.split()
            yield self._numbers(kind, instance, integers([word for word in words if word.isdigit()]))
            for word in dict.fromkeys(word.strip(b'"') for word in words if not word.isdigit()):
                yield (found := self._named(kind, instance, word))
                groups.count(len(found))
            if kind == NSET and ELSET in options:
                yield from (cells.ravel() for _, cells in self._cells(self._named(ELSET, instance, options[ELSET])))

    def _named(self, kind: bytes, instance: bytes, word: bytes) -> np.ndarray:
        """An earlier set, or `instance.label`."""
        for key in (kind, instance + b"." + word), (kind, word):
            if key in self._sets:
                return self._sets[key]
        owner, _, label = word.rpartition(b".")
        if not (label.isdigit() and (kind, owner) in self._labels):
            raise MeshError(f"a set names {shown(word)}, which is not defined before it")
        return self._numbers(kind, owner, integers([label]))

    def _numbers(self, kind: bytes, instance: bytes, wanted: np.ndarray) -> np.ndarray:
        """Of those that were read, which beams and springs were not."""
        labels, numbers = self._labels.get((kind, instance), (_NONE, _NONE))
        places = np.searchsorted(labels, wanted)
        inside = places < len(labels)
        return numbers[places[inside][labels[places[inside]] == wanted[inside]]]
