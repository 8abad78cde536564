"""A script that runs fTetWild on the `surface.npz` in a folder, and leaves `solid.npz` there.

It has a process to itself because fTetWild writes into the working directory, ignores Ctrl-C and can crash.
"""

import os
import sys

import numpy as np


def main(folder: str) -> None:
    import pytetwild

    os.chdir(folder)
    with np.load("surface.npz") as job:
        edge, envelope, coarsen = job["settings"].tolist()
        vertices, tets = pytetwild.tetrahedralize(
            job["vertices"],
            job["faces"].astype(np.int32),
            edge_length_abs=edge,
            epsilon=envelope,
            coarsen=bool(coarsen),
            num_opt_iter=20,
            num_threads=1,
            vtk_ordering=True,
        )
    np.savez("solid.npz", vertices=vertices, tets=tets)


if __name__ == "__main__":
    main(sys.argv[1])
