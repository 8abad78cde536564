"""Writing a run's states for other programs: NumPy's npz, or a VTU series for ParaView."""

import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent, parse

import numpy as np

from taichi_softbody.files import replacing, sync
from taichi_softbody.geometry.planar import in_space
from taichi_softbody.model import Model
from taichi_softbody.model.assembly import build_props
from taichi_softbody.render._progress import counted

FORMAT = 1

_SERIES_FILE = re.compile(r"((creature|props|obstacles)_\d{6,}|obstacles)\.vtu")
_NONE: Mapping[str, np.ndarray] = MappingProxyType({})
_INTERIM = "interim_"  # starts the name of the folder that holds a series while its files take their places


class _Entry(NamedTuple):
    time: float
    part: int
    name: str
    file: str


class _Props(NamedTuple):
    """All the props as one mesh."""

    masses: np.ndarray
    owner: np.ndarray  # which prop each vertex belongs to
    surface: np.ndarray
    tets: np.ndarray
    triangles: np.ndarray


def _joined_props(model: Model) -> _Props:
    props = build_props(model.scene)
    counts = [len(prop.vertices) for prop in props]
    starts = np.cumsum([0, *counts[:-1]])
    cells = ([p.surface + at, p.tets + at, p.body.triangles + at] for p, at in zip(props, starts, strict=True))
    owner = np.arange(len(props), dtype=np.int32).repeat(counts)
    return _Props(np.concatenate([p.masses for p in props]), owner, *map(np.concatenate, zip(*cells, strict=True)))


def write_npz(
    path: Path,
    model: Model,
    times: list[float],
    positions: list[np.ndarray],
    prop_positions: Sequence[np.ndarray] = (),
    series: Mapping[str, np.ndarray] = _NONE,
) -> None:
    """`series` has any more arrays with a row for each frame, such as measurements."""
    arrays: dict = {
        "format": np.array(FORMAT),
        "time": np.array(times),
        "positions": np.array(positions)[..., : model.body.dimensions],
        "masses": model.masses,
        "surface": model.surface,
        **series,
    }
    meanings = {
        "stress": ("tets", model.tets),
        "triangle_stress": ("triangles", model.body.triangles),
        "pin_forces": ("pinned", model.pinned),
    }
    arrays |= dict(rows for name, rows in meanings.items() if name in series)
    if model.obstacles:
        arrays |= {"obstacle_vertices": model.obstacle_vertices, "obstacle_faces": model.obstacle_faces}
    if len(prop_positions):
        props = _joined_props(model)
        arrays |= {
            "prop_positions": np.array(prop_positions),
            "prop_masses": props.masses,
            "prop_surface": props.surface,
            "prop_index": props.owner,
        }
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def moved_obstacles(model: Model, motions: np.ndarray | None) -> np.ndarray:
    """Their vertices, after the rigid motions (obstacles, 3, 4)."""
    if motions is None:
        return model.obstacle_vertices
    return np.vstack(
        [mesh.vertices @ own[:, :3].T + own[:, 3] for mesh, own in zip(model.obstacles, motions, strict=True)]
    )


def series_folder(path: Path) -> Path:
    """Where the VTU files of a .pvd go."""
    return path.with_name(f"{path.stem}_vtu")


def write_pvd(
    path: Path,
    model: Model,
    times: list[float],
    positions: list[np.ndarray],
    activations: list[np.ndarray],
    prop_positions: Sequence[np.ndarray] = (),
    series: Mapping[str, np.ndarray] = _NONE,
) -> None:
    """Wherever this stops, `path` lists the whole of the earlier series or the whole of the new one."""
    folder, props = series_folder(path), _joined_props(model) if len(prop_positions) else None
    with replacing(path) as scratch:
        staging, entries = scratch.parent, []
        if model.obstacles and "obstacle_positions" not in series:
            _write_vtu(staging / "obstacles.vtu", model.obstacle_vertices, [model.obstacle_faces], {})
        states = list(zip(times, positions, activations, strict=True))
        for frame, (time, points, activation) in enumerate(counted(states, f"Writing {path.name}")):
            parts = {"creature": f"creature_{frame:06d}.vtu"}
            point_data = {"activation": activation, "mass": model.masses}
            now = {name: values[frame] for name, values in series.items()}
            at_points, at_cells, whole = _measured(model, now)
            cells = [model.tets, model.body.triangles]
            _write_vtu(staging / parts["creature"], points, cells, point_data | at_points, at_cells, whole)
            if "obstacle_positions" in now:
                parts["obstacles"] = f"obstacles_{frame:06d}.vtu"
                _write_vtu(staging / parts["obstacles"], now["obstacle_positions"], [model.obstacle_faces], {})
            elif model.obstacles:
                parts["obstacles"] = "obstacles.vtu"
            if props is not None:
                parts["props"] = f"props_{frame:06d}.vtu"
                point_data = {"prop": props.owner, "mass": props.masses}
                if "prop_contact_forces" in now:
                    point_data["contact_force"] = now["prop_contact_forces"]
                _write_vtu(staging / parts["props"], prop_positions[frame], [props.tets, props.triangles], point_data)
            entries += [_Entry(time, part, *names) for part, names in enumerate(parts.items())]
        _write_collection(scratch, entries, folder.name)

        # Many files cannot be replaced at once, so for that moment the .pvd lists second names of the new ones.
        # All that takes room on the disk is done before the first change.
        fresh, interim = {entry.file for entry in entries}, staging / f"{_INTERIM}{os.urandom(4).hex()}"
        interim.mkdir()
        for name in fresh:
            _duplicate(staging / name, interim / name)
        _write_collection(staging / "interim.pvd", entries, f"{folder.name}/{interim.name}")
        folder.mkdir(exist_ok=True)
        os.replace(interim, folder / interim.name)
        os.replace(staging / "interim.pvd", path)
        for name in fresh:
            os.replace(staging / name, folder / name)
    for name in set(os.listdir(folder)) - fresh:
        if _SERIES_FILE.fullmatch(name):
            (folder / name).unlink()
        elif re.fullmatch(f"{_INTERIM}[0-9a-f]{{8}}", name):
            shutil.rmtree(folder / name)


def _measured(model: Model, now: Mapping[str, np.ndarray]) -> tuple[dict[str, np.ndarray], ...]:
    """One frame's measurements of the creature: at its vertices, in its cells, and of the whole."""
    at_points = {"contact_force": in_space(now["contact_forces"])} if "contact_forces" in now else {}
    if "pin_forces" in now:
        at_points["pin_force"] = np.zeros((len(model.vertices), 3), np.float32)
        at_points["pin_force"][model.pinned] = in_space(now["pin_forces"])
    stresses = [now[name].reshape(-1, 9) for name in ("stress", "triangle_stress") if name in now]
    at_cells = {"stress": np.vstack(stresses)} if stresses else {}
    return at_points, at_cells, {name: values.reshape(1) for name, values in now.items() if name.endswith("_energy")}


def _duplicate(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # FAT and some network disks have no hard links
        shutil.copyfile(source, target)
        sync(target)


def _write_collection(path: Path, entries: list[_Entry], folder: str) -> None:
    root = Element("VTKFile", type="Collection", version="1.0", taichi_softbody_format=str(FORMAT))
    collection = SubElement(root, "Collection")
    for time, part, name, file in entries:
        SubElement(collection, "DataSet", timestep=str(time), part=str(part), name=name, file=f"{folder}/{file}")
    _write_xml(path, root)


def _write_vtu(
    path: Path,
    points: np.ndarray,
    blocks: list[np.ndarray],
    point_data: Mapping[str, np.ndarray],
    cell_data: Mapping[str, np.ndarray] = _NONE,
    field_data: Mapping[str, np.ndarray] = _NONE,
) -> None:
    import meshio

    cells = [("triangle" if own.shape[1] == 3 else "tetra", own.astype(np.int32)) for own in blocks if len(own)]
    ends = np.cumsum([len(own) for _, own in cells])[:-1]
    in_blocks = {name: np.split(values, ends) for name, values in cell_data.items()}
    meshio.vtu.write(
        path, meshio.Mesh(points, cells, dict(point_data), in_blocks), compression=None, header_type="UInt64"
    )

    # meshio leaves out field data, which holds the format's version.
    root, fields = parse(path).getroot(), Element("FieldData")
    for name, values in {"format": np.array([FORMAT], dtype=np.int32), **field_data}.items():
        array = SubElement(fields, "DataArray", type=values.dtype.name.title(), Name=name, NumberOfTuples="1")
        array.set("format", "ascii")
        array.text = repr(values.item())
    root[0].insert(0, fields)
    _write_xml(path, root)


def _write_xml(path: Path, root: Element) -> None:
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    sync(path)
