"""A creature being designed: every edit that the window offers, with undo."""

import itertools
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, TypeAdapter, ValidationError

from taichi_softbody.designer import defaults, muscles, rhythms, scene_file, strokes
from taichi_softbody.designer.defaults import Build, Data
from taichi_softbody.errors import InputError
from taichi_softbody.geometry.body import Body
from taichi_softbody.geometry.outline import whole_outline
from taichi_softbody.geometry.splines import arc_lengths
from taichi_softbody.model import Model, build_model
from taichi_softbody.scene import Rhythm, Scene, Solver
from taichi_softbody.scene.io._paths import is_mesh_file
from taichi_softbody.scene.io._source import keyed
from taichi_softbody.scene.schema._mesh_files import MeshShelf
from taichi_softbody.scene.schema._outlines import MAX_POINTS
from taichi_softbody.scene.schema._shapes import BodyShape

SLACK = 0.015  # m
SHORTEST_ROUTE = 0.05  # body lengths

_Checked = TypeVar("_Checked", bound=BaseModel)
_BODY: TypeAdapter[Any] = TypeAdapter(BodyShape)


class Route(NamedTuple):
    """A cord as it is shown."""

    group: str
    points: np.ndarray  # (3k + 1, 2): a spline in x and z


class _Built(NamedTuple):
    key: str
    body: Body | None
    model: Model | None
    problem: str | None


class Design:
    """It holds the scene's keys as its file has them, so whatever the designer does not edit is saved unchanged.

    Places are [x, z] in metres, seen from above. The creature faces +x. An edit that cannot be made raises InputError.
    One that leaves the creature impossible is kept, and `problem` says what is wrong.
    """

    def __init__(self, data: Data | None = None, folder: Path | None = None) -> None:
        data = data or defaults.new_scene(defaults.blank_outline(), Build(defaults.USUAL_LENGTH, solid=False))
        self.data: Data = json.loads(json.dumps(data))  # which also parts the values that aliases shared
        self.path: Path | None = None
        self._folder = (folder or Path()).resolve()  # to which the paths in `data` are relative
        self._shape = None if self.is_drawn else self._checked_body()
        self._mirror = True
        self._saved = self._state()
        self._seen: bytes | None = None  # what the file at `path` held
        self._done: list[str] = []
        self._undone: list[str] = []
        self._gesture: object = None
        self._cache: _Built | None = None

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        path = Path(os.path.expanduser(path)).absolute()
        if not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}: name a scene file")
        try:
            seen = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}): check its permissions") from None
        design = cls(scene_file.read_scene(path), path.resolve().parent)
        design.path, design._seen = path.resolve(), seen
        return design

    @classmethod
    def from_mesh(cls, file: str | os.PathLike[str], **keys: Any) -> Self:
        """A mesh file as the body, ready for muscles. The keys are those of `shape: mesh`."""
        body = {"shape": "mesh", "file": Path(file).as_posix(), **keys}
        design = cls({"creature": {"body": body}})
        design.data = defaults.new_scene(body, design.build)
        design._saved = design._state()
        return design

    def save(self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> Path | None:
        """Gives the copy that was kept of the earlier file, if any. May raise scene_file.WouldOverwrite."""
        if not (path := path or self.path):
            raise InputError("this design has no file yet: name one")
        path = Path(os.path.expanduser(path)).resolve()
        if is_mesh_file(path):
            raise InputError(f"{path}: is named like a mesh: end a scene's name with .yaml")
        data, seen = scene_file.moved(self.data, self._folder, path.parent), self._seen if path == self.path else None
        self._seen, kept = scene_file.write_scene(path, data, seen=seen, overwrite=overwrite)
        self.path, self._saved, self._gesture = path, self._state(), None
        return kept

    @property
    def unsaved(self) -> bool:
        return self._state() != self._saved

    def undo(self) -> None:
        self._travel(self._done, self._undone)

    def redo(self) -> None:
        self._travel(self._undone, self._done)

    def end_gesture(self) -> None:
        """Until this, moves of one point or of one slider are undone together."""
        self._gesture = None

    @property
    def is_drawn(self) -> bool:
        """Whether the body is an outline. Any other kind takes muscles, but cannot be reshaped."""
        return self._body_keys["shape"] == "outline"

    @property
    def outline(self) -> np.ndarray:
        """Of a mirrored body, one side."""
        return np.array(self._body_keys["points"] if self.is_drawn else [], float).reshape(-1, 2)

    @property
    def mirror(self) -> bool:
        return bool(self._body_keys.get("mirror")) if self.is_drawn else self._mirror

    @property
    def inflated(self) -> bool:
        return bool(self._body_keys.get("inflate"))

    @property
    def build(self) -> Build:
        if self.is_drawn or self.body is None:
            return Build.of_outline(self.outline, self.mirror, self.inflated)
        return Build.of_body(self.body)

    def extend_outline(self, stroke: ArrayLike, slack: float = SLACK) -> None:
        """Add a click, or a stroke of the mouse. `slack` is the distance within which its ends snap."""
        self._reshape(strokes.extended(self.outline, _places(stroke), self.mirror, slack))

    def move_point(self, index: int, place: ArrayLike, slack: float = SLACK) -> None:
        points, (point,) = self.outline, _places(place)
        points[index] = strokes.snapped(point, slack) if self.mirror and index in (0, len(points) - 1) else point
        self._reshape(points, gesture=index)

    def remove_point(self, index: int) -> None:
        self._reshape(np.delete(self.outline, index, axis=0))

    def clear_outline(self) -> None:
        self._reshape(self.outline[:0])

    def set_mirror(self, mirror: bool) -> None:
        """Turning it off keeps the whole shape. Turning it on keeps one side."""
        if not self.is_drawn:
            self._mirror = mirror
        elif mirror != self.mirror:
            points = self.outline
            if len(points):
                points = strokes.one_side(points) if mirror else whole_outline(points, True)
            self._reshape(points, mirror=mirror)

    def set_inflated(self, inflated: bool) -> None:
        if inflated != self.inflated:
            build = Build.of_outline(self.outline, self.mirror, inflated)
            self._reshape(self.outline, inflate=defaults.outline_keys(build)["inflate"])

    @property
    def routes(self) -> dict[str, Route]:
        """By cord name, with those that the body brings."""
        brought = self.body.cords if self.body else ()
        routes = {cord.name: Route(cord.group, cord.points[:, ::2]) for cord in brought}
        shared = {cord["name"]: route for _, route, pair in muscles.pairs(self._cords) for cord in pair}
        for cord in self._cords:
            points = shared.get(cord["name"], np.array(cord["points"], float)[:, ::2])
            routes[cord["name"]] = Route(cord.get("group", "default"), points)
        return routes

    def family(self, cord: str) -> list[str]:
        """The cords that were drawn with this one."""
        return [name for name in self.routes if muscles.family(name) == muscles.family(cord)]

    def add_muscle(self, stroke: ArrayLike, beat: muscles.Beat = "vertical") -> list[str]:
        """Lay cords along a stroke, in which direction their signal travels, and give their names."""
        build, line = self.build, _places(stroke)
        if arc_lengths(line)[-1] < SHORTEST_ROUTE * build.length:
            raise InputError("that route is too short for a muscle: drag further")
        taken = {muscles.family(name) for cord, route in self.routes.items() for name in (cord, route.group)}
        name = next(name for number in itertools.count(1) if (name := f"muscle{number}") not in taken)
        rate = _checked(Solver, self.data.get("solver", {})).control_rate
        route = muscles.smooth_route(line, build)
        cords, timings = muscles.make_muscle(name, route, beat, build, mirror=self.mirror, control_rate=rate)
        with self._edit():
            self.data["creature"].setdefault("muscles", {}).setdefault("cords", []).extend(cords)
            self.data.setdefault("nerves", {}).setdefault("rhythms", {}).update(timings)
        return list(timings)

    def remove_muscle(self, cord: str) -> None:
        """Remove the cord's family, and the settings that name only them."""
        gone = set(self.family(cord))
        if not gone & {own["name"] for own in self._cords}:
            raise InputError(f"{cord} is part of the body: set its amplitude to 0 to still it")
        with self._edit():
            before = self._names()
            self._cords[:] = [own for own in self._cords if own["name"] not in gone]
            for name in before - self._names():
                self._rhythms.pop(name, None)
                self.data["creature"]["muscles"].get("strength", {}).pop(name, None)

    def rhythm(self, cord: str) -> Rhythm:
        return _checked(Rhythm, self._rhythm_keys(cord))

    def set_rhythm(self, cord: str, key: str, value: float, *, linked: bool = True) -> None:
        """With `linked`, for its whole family, whose delays all shift by as much as this cord's does."""
        shift = value - self.rhythm(cord).delay
        with self._edit(gesture=(cord, key, linked)):
            for name in self.family(cord) if linked else [cord]:
                rhythm = self.rhythm(name)
                own = round((rhythm.delay + shift) % rhythm.period, 6) if key == "delay" and name != cord else value
                keys = self._rhythm_keys(name) | rhythms.changes(rhythm, key, float(own))
                _checked(Rhythm, keys)
                self.data.setdefault("nerves", {}).setdefault("rhythms", {})[name] = keys

    @property
    def body(self) -> Body | None:
        return self._built().body

    @property
    def model(self) -> Model | None:
        """The creature alone, without water, weight or rhythms. It stays the same object while only rhythms change."""
        return self._built().model

    @property
    def problem(self) -> str | None:
        """What keeps the creature from being trained."""
        return self._built().problem

    @property
    def _body_keys(self) -> Data:
        return self.data["creature"]["body"]

    @property
    def _cords(self) -> list[Data]:
        return self.data["creature"].get("muscles", {}).get("cords", [])

    @property
    def _rhythms(self) -> Data:
        return self.data.get("nerves", {}).get("rhythms", {})

    def _rhythm_keys(self, cord: str) -> Data:
        name = cord if cord in self._rhythms else self.routes[cord].group
        return self._rhythms.get(name, {})

    def _names(self) -> set[str]:
        return {name for cord, route in self.routes.items() for name in (cord, route.group)}

    def _state(self) -> str:
        return json.dumps(self.data)

    @contextmanager
    def _edit(self, gesture: object = None) -> Iterator[None]:
        before = self._state()
        try:
            yield
        except BaseException:
            self.data = json.loads(before)
            raise
        if self._state() != before:
            if gesture is None or gesture != self._gesture:
                self._done.append(before)
            self._undone.clear()
            self._gesture = gesture

    def _travel(self, source: list[str], other: list[str]) -> None:
        if source:
            other.append(self._state())
            self.data, self._gesture = json.loads(source.pop()), None

    def _reshape(self, points: np.ndarray, gesture: object = None, **keys: Any) -> None:
        if not self.is_drawn:
            raise InputError(f"this body is a {self._body_keys['shape']}, not an outline: only its muscles can change")
        if len(points) > MAX_POINTS:
            raise InputError(f"an outline can have {MAX_POINTS} points at most: draw it with fewer")
        old, known = self.build, self.outline.tolist()
        with self._edit(gesture):
            places = [place if place in known else old.rounded(place) for place in points.tolist()]
            self._body_keys.update(keys, points=places)
            new = self.build
            defaults.follow(self._body_keys, defaults.outline_keys(old), defaults.outline_keys(new))
            defaults.follow(self.data["creature"], defaults.tissue_keys(old), defaults.tissue_keys(new))
            defaults.follow(self.data.get("task") or {}, defaults.task_keys(old), defaults.task_keys(new))
            muscles.refit(self._cords, old, new)

    def _checked_body(self) -> Any:
        try:
            return _BODY.validate_python(self._body_keys, context=MeshShelf(self._folder))
        except ValidationError as error:
            raise _first_fault(error) from None

    def _built(self) -> _Built:
        key = json.dumps(self.data["creature"])
        if self._cache is None or self._cache.key != key:
            self._cache = _Built(key, *self._assemble())
        return self._cache

    def _assemble(self) -> tuple[Body | None, Model | None, str | None]:
        body = None
        if self.is_drawn and not len(self.outline):
            return None, None, "there is no outline yet"
        try:
            shape = self._shape or self._checked_body()
            body = shape.build()
            alone = {"creature": self.data["creature"] | {"body": shape}, "medium": {"gravity": (0, 0, 0)}}
            model = build_model(_checked(Scene, alone | {"solver": self.data.get("solver", {})}))
        except InputError as error:
            return body, None, str(error)
        return body, model, None if model.cords else "there is no muscle yet"


def _places(values: ArrayLike) -> np.ndarray:
    places = np.atleast_2d(np.asarray(values, dtype=float))
    if places.shape[1:] != (2,) or not len(places) or not np.isfinite(places).all():
        raise InputError("places should be rows of two finite numbers, x and z")
    return places


def _checked(kind: type[_Checked], keys: Data) -> _Checked:
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        raise _first_fault(error) from None


def _first_fault(error: ValidationError) -> InputError:
    fault = error.errors()[0]
    if fault["type"] == "value_error":
        return InputError(str(fault["ctx"]["error"]))
    return InputError(keyed(fault["loc"], fault["msg"]))
