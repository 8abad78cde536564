"""Reads seeded cuts and mutations of a sample of each format, under a cap on processor time and memory.

    python tests/mesh_fuzzing.py FOLDER CASES GROUP...

It prints how many files of each sample loaded and how many were refused. Anything else ends it with a traceback, and
leaves the file in FOLDER.
"""

import io
import json
import shutil
import signal
import sys
import zipfile
from pathlib import Path

import numpy as np
from mesh_files import FILES, write
from model_files import CASES, EXPORTS, GENERATED_INP, THROUGH_MESHIO, Gltf, write_for_meshio, zipped
from mutations import altered, damaged, generators, pick

from taichi_softbody.errors import InputError
from taichi_softbody.geometry.topology import area_vectors, tet_volumes
from taichi_softbody.meshes import read_mesh
from taichi_softbody.meshes.formats import _meshio

SECONDS = 10  # of the processor, for one file
MEMORY = 2**30  # of address space, beyond what the imports take


def sound_or_refused(path):
    try:
        mesh = read_mesh(path)
    except InputError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error)
        return None
    assert np.isfinite(mesh.vertices).all() and (tet_volumes(mesh.vertices, mesh.tets) > 0).all()
    assert area_vectors(mesh.vertices, mesh.faces).any(axis=1).all()
    assert np.array_equal(np.unique(mesh.tets if mesh.is_solid else mesh.faces), np.arange(len(mesh.vertices)))
    return mesh


def scenes(folder):
    shutil.copytree(EXPORTS, folder, dirs_exist_ok=True)
    gltf = Gltf()
    placed = {"TRANSLATION": gltf.add([[0, 0, 0], [2, 0, 0]]), "ROTATION": gltf.add(np.eye(4)[2:])}
    gltf["nodes"][0]["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": placed}}
    gltf["accessors"][0]["sparse"] = {"count": 1, "indices": gltf.view([0], "u1"), "values": gltf.view([-1] * 3, "f4")}
    names = "twins.glb", "twins apart.gltf", "rig.glb", "packed.glb", "assembly.3mf"
    return [gltf.save(folder), *(folder / name for name in names)]


def cells(folder):
    (folder / "generated.inp").write_text(GENERATED_INP)
    cases = [Path(shutil.copy(CASES / name, folder)) for name in ("cylindrical.inp", "parametric.msh")]
    return [folder / "generated.inp", *cases, *(write(folder, name) for name in FILES)]


GROUPS = {
    "scenes": scenes,
    "cells": cells,
    "meshio": lambda folder: [write_for_meshio(folder, suffix) for suffix in THROUGH_MESHIO],
}


def spoilt(data, rng):
    """Most damage to a container stops at its checksum or its syntax, so some is done to what it holds."""
    if (way := rng.random()) < 0.2:
        return data[: rng.integers(len(data))]
    if way > 0.5 and data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        name = pick(rng, [name for name in parts if name.endswith((".model", "/.rels"))])
        return zipped(parts | {name: damaged(parts[name], rng)})
    if way > 0.5 and data.startswith(b"{"):
        return _altered_json(data, rng)
    if way > 0.5 and data.startswith(b"glTF"):
        end = 20 + int.from_bytes(data[12:16], "little")
        text = _altered_json(data[20:end], rng)
        return (
            data[:8]
            + np.array([20 + len(text) + len(data) - end, len(text)], "<u4").tobytes()
            + b"JSON"
            + text
            + data[end:]
        )
    return damaged(data, rng)


def _altered_json(text, rng):
    return json.dumps(altered(tree := json.loads(text), [tree], rng)).encode()


def out_of_time(*_):
    raise SystemExit(f"a file took over {SECONDS} s")


def main(folder, cases, *groups):
    import resource  # which Windows lacks

    _meshio.LEAST_SECONDS = 2.0
    signal.signal(signal.SIGPROF, out_of_time)
    limit = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + MEMORY
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    counts = {}
    for path in (path for group in groups for path in GROUPS[group](Path(folder))):
        whole, loaded = path.read_bytes(), []
        for rng in generators(f"capped {path.name}", int(cases)):
            path.write_bytes(spoilt(whole, rng))
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            loaded.append(sound_or_refused(path) is not None)
        path.write_bytes(whole)
        counts[path.name] = sum(loaded), len(loaded) - sum(loaded)
    print(json.dumps(counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
