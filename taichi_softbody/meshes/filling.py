"""Filling a surface with tets, by fTetWild."""

import hashlib
import subprocess
import sys
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from taichi_softbody._progress import working
from taichi_softbody.errors import InputError
from taichi_softbody.extras import install_command
from taichi_softbody.geometry.topology import triangle_areas
from taichi_softbody.meshes._coverage import lost_part
from taichi_softbody.meshes.cache import Solid, cached, load_solid
from taichi_softbody.meshes.mesh import Mesh, MeshError, RawMesh, counted
from taichi_softbody.meshes.repair._holes import closed, volume
from taichi_softbody.meshes.repair._mending import mend
from taichi_softbody.meshes.repair._winding import nested_as_voids

DEFAULT_TETS = 1_500
MAX_TETS = 200_000
MAX_SECONDS = 600
_TETS_PER_CUBE = 16  # measured: what fTetWild puts in a cube whose side is the edge length asked of it
# Of the diagonal. Asked for longer, fTetWild only gets slower, so it is told to make as few tets as the shape allows.
_LONGEST_EDGE = 0.125
_VERSION = b"1"  # of the cache's entries


def fill(surface: Mesh, size: float | None = None, *, scale: float = 1.0) -> Mesh:
    """Fill a surface with tets, after closing any small holes.

    Args:
        surface: From `read_mesh`.
        size: About the length of the tets' edges, in m.
        scale: Metres per unit of the mesh.

    Returns:
        The solid, still in the surface's own units. Its notes say if any part of the surface was too thin to fill.

    Raises:
        InputError: The surface cannot be filled, or the `meshing` extra is missing.
    """
    try:
        with working(f"{surface.name}: filling it with tets, which is done once"):
            return _filled(surface, size, scale)
    except MeshError as error:
        raise InputError(f"{surface.name}: {error}") from None


def _filled(mesh: Mesh, size: float | None, scale: float) -> Mesh:
    if (surface := closed(mesh)) is None:
        raise MeshError(
            "is too open or too flat to fill with tets: close its holes, use it as a shell, or check that it is whole"
        )
    faces, voids = nested_as_voids(surface.vertices, surface.faces)
    if voids:
        surface = replace(
            surface, faces=faces, notes=(*surface.notes, f"left {counted(voids, 'inner surface')} hollow")
        )
    # fTetWild sees the surface in a box of diagonal 1, so that one entry of the cache serves every scale.
    low, diagonal = surface.vertices.min(axis=0), float(np.linalg.norm(np.ptp(surface.vertices, axis=0)))
    points = (surface.vertices - low) / diagonal
    inside = abs(volume(surface)) / diagonal**3
    edge = min(_edge_for(inside, DEFAULT_TETS), _LONGEST_EDGE) if size is None else size / scale / diagonal
    if not edge >= (finest := _edge_for(inside, MAX_TETS)):
        least = 1.05 * finest * diagonal * scale
        raise MeshError(f"a fill size of {size:g} would make over {MAX_TETS:,} tets: use at least {least:.2g}")
    coarsen, edge = edge > _LONGEST_EDGE, float(f"{min(edge, _LONGEST_EDGE):.4g}")
    thickness = 2 * inside / triangle_areas(points, surface.faces).sum()
    envelope = float(f"{np.clip(min(edge / 25, thickness / 15), 1e-4, 5e-3):.2g}")  # how far the surface may move
    job = {"vertices": points.round(7), "faces": surface.faces, "settings": np.array([edge, envelope, coarsen])}
    key = hashlib.sha256(b"".join([_VERSION, *(array.tobytes() for array in job.values())])).hexdigest()[:32]
    vertices, tets = cached(key, lambda: _run_tetwild(job))
    solid = mend(RawMesh(vertices * diagonal + low, solids=[tets.astype(np.int64)]), surface.name)
    mean_edge = np.linalg.norm(np.diff(solid.vertices[solid.tets], axis=1), axis=2).mean() * scale
    note = f"filled with {counted(len(solid.tets), 'tet')} of size {mean_edge:.2g}"
    if abs((share := volume(solid) / abs(volume(surface))) - 1) > 0.1:
        note += f", which hold {share:.0%} of its volume (parts overlap, or need a smaller fill size)"
    notes = (*surface.notes, note, *filter(None, [lost_part(mesh, solid)]))
    return replace(solid, notes=notes, unit=mesh.unit, up=mesh.up)


def _edge_for(inside: float, tets: int) -> float:
    return float(np.cbrt(_TETS_PER_CUBE * inside / tets))


def _run_tetwild(job: dict[str, np.ndarray]) -> Solid:
    if not (find_spec("pytetwild") and find_spec("pyvista")):
        raise MeshError(f"is a surface, and filling it with tets needs an extra: {install_command('meshing')}")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "surface.npz"), **job)  # type: ignore[arg-type]
        command = [sys.executable, "-P", str(Path(__file__).with_name("tetwild.py")), folder]
        try:
            run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=MAX_SECONDS)
        except subprocess.TimeoutExpired:
            raise MeshError(f"was not filled within {MAX_SECONDS} s: simplify it, or raise the fill size") from None
        solid = load_solid(Path(folder, "solid.npz"))
    if solid is None or not len(solid[1]):
        reason = "".join(run.stderr.decode(errors="replace").strip().splitlines()[-1:]) or "it found no inside"
        raise MeshError(f"fTetWild could not fill it ({reason}): repair the surface, or try another fill size")
    return solid
