"""TetGen's pair of files, `.node` and `.ele`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from taichi_softbody.meshes.formats._text import lines, not_a, plain_text, read_bytes, table, uncommented, whole
from taichi_softbody.meshes.mesh import CellKind, MeshError, RawMesh, checked_count, rows_of


def read_tetgen(path: Path) -> RawMesh:
    """Given either file of the pair."""
    read_bytes(path)  # so that a fault in the named file comes first
    with _rows(path, ".node") as rows:
        count, dimension = whole(table(rows, 1, 2))[0].tolist()
        if dimension != 3:
            raise not_a("a 3D TetGen")
        nodes = table(rows, checked_count(count, "vertices"), 4)
        labels = whole(nodes[:, 0])
    with _rows(path, ".ele") as rows:
        count, size = whole(table(rows, 1, 2))[0].tolist()
        if size not in (4, 10):
            raise not_a("a 3D TetGen")
        tets = rows_of(labels, whole(table(rows, checked_count(count, "tets"), 1 + size)[:, 1:]))
    raw = RawMesh(nodes[:, 1:], first_index=int(labels[0]) if len(labels) else 0)
    raw.add(CellKind(3, 4, size), tets)
    return raw


@contextmanager
def _rows(named: Path, suffix: str) -> Iterator[Iterator[bytes]]:
    """The lines of one file of the pair. A fault in the one that was not named says so."""
    spellings = [named.with_suffix(spelling) for spelling in (suffix, suffix.upper(), suffix.title())]
    path = named if named.suffix.lower() == suffix else next(filter(Path.exists, spellings), spellings[0])
    try:
        yield lines(uncommented(plain_text(read_bytes(path), "a TetGen")).replace(b",", b" "))
    except MeshError as error:
        if path == named:
            raise
        raise MeshError(f"its other half, {path.name}: {error}") from None
