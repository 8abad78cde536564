"""A run as an animated .glb: the creature, props, obstacles and ground as they are drawn, and the scene's camera."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from taichi_softbody._progress import working
from taichi_softbody.files import replacing
from taichi_softbody.geometry.vectors import unit
from taichi_softbody.model import Model
from taichi_softbody.render import floor, sea
from taichi_softbody.render._colour_map import Colouring
from taichi_softbody.render._gltf import Document, linear
from taichi_softbody.render._morph_targets import best_rotation, compress, quaternions
from taichi_softbody.render._progress import counted
from taichi_softbody.render.camera import OrbitCamera
from taichi_softbody.render.picture import Shape
from taichi_softbody.render.smoothing import vertex_normals
from taichi_softbody.render.stage import Stage

FORMAT = 1
# The most that a coordinate may be off. A position's is a share of the mesh's size, and colours are linear.
TOLERANCES = {"POSITION": 0.002, "NORMAL": 0.25, "COLOR_0": 0.03}
ROUGHNESS = {"skin": 0.45, "stone": 0.9, "glass": 0.1, "flat": 1.0}
MOST_CHECKS = 20_000  # of the ground; a longer journey gets larger ones


def write_glb(
    path: Path,
    model: Model,
    times: Sequence[float],
    positions: Sequence[np.ndarray],
    activations: Sequence[np.ndarray],
    prop_positions: Sequence[np.ndarray],
    motions: Sequence[np.ndarray | None],
    colourings: Sequence[Colouring],
) -> None:
    """Each sequence has an entry for every frame, though `prop_positions` and `colourings` may be empty."""
    extras: dict[str, object] = {"taichi_softbody_format": FORMAT}
    if colourings:
        extras["colours"] = "{1}, from {0} to {2}".format(*colourings[0].legend)
    document = Document(np.array(times), {"generator": "taichi_softbody", "extras": extras})
    stage, frames = Stage(model), range(len(times))

    def creature(frame: int) -> list[Shape]:
        colouring = colourings[frame] if colourings else None
        return stage._creature.shapes(positions[frame], activations[frame], colouring)

    def prop(number: int) -> Callable[[int], list[Shape]]:
        return lambda frame: [stage._prop_shape(number, prop_positions[frame] if prop_positions else None)]

    bodies = {"creature": creature} | {f"prop {number}": prop(number) for number in range(len(model.scene.props))}
    for name, shapes in bodies.items():
        _add_soft_body(document, name, map(shapes, counted(frames, f"Writing {path.name}: {name}")), len(frames))
    for number, shape in enumerate(stage._obstacles):
        poses = np.array([np.eye(3, 4) if each is None else each[number] for each in motions])
        tracks = {"translation": poses[:, :, 3], "rotation": quaternions(poses[:, :, :3])}
        _add_mesh(document, f"obstacle {number}", shape, _attributes([shape]), [], tracks)
    for name, shape in _surroundings(model, np.array([model.shares @ each for each in positions])).items():
        _add_mesh(document, name, shape, _attributes([shape]), [], {})
    _add_camera(document, model, times, positions)
    with replacing(path) as scratch:
        scratch.write_bytes(document.glb(path.stem))


def _attributes(shapes: Sequence[Shape]) -> dict[str, np.ndarray]:
    found = {
        "POSITION": np.vstack([shape.vertices for shape in shapes]).astype(float),
        "COLOR_0": linear(np.vstack([np.broadcast_to(shape.colours, shape.vertices.shape) for shape in shapes])),
    }
    if shapes[0].finish != "flat":
        own = [vertex_normals(each.vertices, each.faces) if each.normals is None else each.normals for each in shapes]
        normals = unit(np.vstack(own))
        found["NORMAL"] = np.where(np.linalg.norm(normals, axis=1, keepdims=True) > 0.5, normals, [0, 1, 0])
    return found


def _add_soft_body(document: Document, name: str, frames: Iterable[list[Shape]], count: int) -> None:
    """Its shapes become one mesh. The node carries its rigid motion, which leaves less for the morph targets."""
    centres, rotations = np.empty((count, 3)), np.empty((count, 3, 3))
    for frame, shapes in enumerate(frames):
        if frame == 0:
            starts = np.cumsum([0, *(len(shape.vertices) for shape in shapes)])
            faces = np.vstack([shape.faces + start for shape, start in zip(shapes, starts, strict=False)])
            drawn, faces = np.unique(faces, return_inverse=True)
        now = {key: values[drawn] for key, values in _attributes(shapes).items()}
        centres[frame] = now["POSITION"].mean(axis=0)
        now["POSITION"] -= centres[frame]
        if frame == 0:
            first, rows = now, {key: np.empty((count, len(drawn), 3), np.float32) for key in now}
        rotations[frame] = best_rotation(first["POSITION"], now["POSITION"]) if frame else np.eye(3)
        for key, values in now.items():
            rows[key][frame] = values if key == "COLOR_0" else values @ rotations[frame]

    # Colours change in few ways, so they have targets of their own.
    size = np.ptp(first["POSITION"], axis=0).max()
    tolerances = TOLERANCES | {"POSITION": TOLERANCES["POSITION"] * size}
    with working(f"Fitting morph targets: {name}"):
        paint, paint_weights = compress({"COLOR_0": rows.pop("COLOR_0")}, tolerances)
        targets, weights = compress(rows, tolerances)
    targets += paint
    tracks = {
        "translation": centres,
        "rotation": quaternions(rotations),
        "weights": np.hstack([weights, paint_weights]),
    }
    look = Shape(first["POSITION"], faces.reshape(-1, 3), first["COLOR_0"], finish=shapes[0].finish)
    _add_mesh(document, name, look, first, targets, tracks)


def _add_mesh(
    document: Document,
    name: str,
    look: Shape,
    attributes: dict[str, np.ndarray],
    targets: list[dict[str, np.ndarray]],
    tracks: dict[str, np.ndarray],
) -> None:
    """A plain colour goes in the material, where it is easiest to change."""
    colours, tint = attributes["COLOR_0"], np.ones(3)
    if (colours == colours[0]).all() and not any("COLOR_0" in target for target in targets):
        attributes, tint = {key: values for key, values in attributes.items() if key != "COLOR_0"}, colours[0]
    material = document.material(name, tint, look.opacity, roughness=ROUGHNESS[look.finish], lit=look.finish != "flat")
    document.node(name, tracks, mesh=document.mesh(name, look.faces, attributes, targets, material))


def _surroundings(model: Model, centres: np.ndarray) -> dict[str, Shape]:
    """As much of the endless ground and water as lies round the creature's path."""
    found, scene, check = {}, model.scene, model.body_length / 2
    low, high = (each[::2] for each in (centres.min(axis=0), centres.max(axis=0)))
    low, high = low - floor.GROUND_REACH * check, high + floor.GROUND_REACH * check
    if scene.ground:
        check *= max(1.0, math.sqrt(np.prod((high - low) / check) / MOST_CHECKS))
        first, (along, across) = np.floor(low / check).astype(int), np.ceil((high - low) / check).astype(int)
        if model.body.planar:
            found["ground"] = floor._cut_ground(scene.ground, first[0], along, check)
        else:
            found["ground"] = floor._ground_patch(scene.ground, first, (along, across), check)
    if scene.medium.water and scene.medium.water.surface:
        _, corners, faces = floor._squares(1, 1)
        x, z = (low + corners * (high - low)).T
        found["water"] = Shape(np.column_stack([x, 0 * x, z]), faces, sea.SURFACE, sea.OPACITY, "glass")
    return found


def _add_camera(document: Document, model: Model, times: Sequence[float], positions: Sequence[np.ndarray]) -> None:
    camera, eyes = OrbitCamera(model), []
    for points, elapsed in zip(positions, np.diff(times, prepend=-np.inf), strict=True):
        camera.follow(points, elapsed)
        eyes.append(camera.view.eye)
    view = camera.view
    lens = {"yfov": math.radians(view.field_of_view), "znear": view.near, "zfar": 200 * view.distance}
    turn = quaternions(view.axes.T[None] * [1, 1, -1])  # a glTF camera looks along its -z
    index = document.add("cameras", name="camera", type="perspective", perspective=lens)
    document.node("camera", {"translation": np.array(eyes), "rotation": turn}, camera=index)
