"""A script that reads one file with meshio, and saves its points and blocks of cells, or what went wrong, as an .npz.

It has a process to itself because on a damaged file meshio can hang, exit, crash or take all the memory.
"""

import os
import sys
from typing import Any

import numpy as np


def _arrays(kind: str, path: str, most: int) -> dict[str, Any]:
    import meshio

    os.chdir(os.path.dirname(path))  # where XDMF's binary files are looked for
    mesh = getattr(meshio, kind).read(path)  # meshio.read hides the reason for a failure, and exits
    counts = [len(mesh.points), sum(len(block) for block in mesh.cells)]
    if max(counts) > most:
        return {"counts": counts}
    # Polyhedra are ragged lists. They are refused by their name alone.
    blocks: list[Any] = [[] if block.type.startswith("polyhedron") else block.data for block in mesh.cells]
    return {
        "counts": counts,
        "points": np.asarray(mesh.points, float),
        "types": np.array([block.type for block in mesh.cells], str),
        **{f"cells{number}": np.asarray(block, float) for number, block in enumerate(blocks)},
    }


def main(kind: str, path: str, most: str, result: str) -> None:
    try:
        arrays = _arrays(kind, path, int(most))
    except ModuleNotFoundError as error:
        arrays = {"missing": str(error.name)}
    except Exception as error:
        arrays = {"error": f"{type(error).__name__}: {error}".removesuffix(": ")}
    np.savez(result, **arrays)


if __name__ == "__main__":
    main(*sys.argv[1:])
