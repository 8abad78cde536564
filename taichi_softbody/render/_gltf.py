"""Building a binary glTF 2.0 file: meshes with morph targets, and one animation. It knows nothing of creatures."""

import json
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from taichi_softbody.errors import RunError

_COMPONENTS = {"uint32": 5125, "float32": 5126}
_VERTICES, _INDICES = 34962, 34963  # what a buffer view is bound as
_UNLIT = "KHR_materials_unlit"


def linear(colours: np.ndarray) -> np.ndarray:
    """glTF's colours are linear, and a scene's are sRGB."""
    colours = np.clip(colours, 0, 1)
    return np.where(colours <= 0.04045, colours / 12.92, ((colours + 0.055) / 1.055) ** 2.4)


class Document:
    def __init__(self, times: np.ndarray, asset: Mapping[str, Any]) -> None:
        """`times` are those of the animation's frames, in s."""
        self._asset, self._times, self._clock = asset, times, -1
        self._lists: dict[str, list[dict[str, Any]]] = {}
        self._channels: list[dict[str, Any]] = []
        self._samplers: list[dict[str, Any]] = []
        self._data = bytearray()

    def add(self, kind: str, **entry: Any) -> int:
        """Append to a list of the file, such as "nodes", and give the index."""
        entries = self._lists.setdefault(kind, [])
        entries.append(entry)
        return len(entries) - 1

    def material(self, name: str, colour: np.ndarray, opacity: float, *, roughness: float, lit: bool) -> int:
        surface = {"baseColorFactor": [*colour.tolist(), opacity], "metallicFactor": 0, "roughnessFactor": roughness}
        more: dict[str, Any] = {} if lit else {"extensions": {_UNLIT: {}}}
        mode = "BLEND" if opacity < 1 else "OPAQUE"
        return self.add("materials", name=name, pbrMetallicRoughness=surface, alphaMode=mode, doubleSided=True, **more)

    def mesh(
        self,
        name: str,
        faces: np.ndarray,
        attributes: Mapping[str, np.ndarray],
        targets: Sequence[Mapping[str, np.ndarray]],
        material: int,
    ) -> int:
        """Attributes are (n, 3), under glTF's names. A target holds changes to them."""
        primitive: dict[str, Any] = {
            "attributes": {key: self._accessor(values, _VERTICES) for key, values in attributes.items()},
            "indices": self._accessor(faces.ravel().astype(np.uint32), _INDICES),
            "material": material,
        }
        if targets:
            stored = [{key: self._accessor(values, _VERTICES) for key, values in own.items()} for own in targets]
            keys = sorted({key for own in stored for key in own})
            if any(len(own) < len(keys) for own in stored):  # three.js misreads a target that lacks one of the keys
                zeros = dict.fromkeys(keys, self._accessor(np.zeros(attributes["POSITION"].shape), _VERTICES))
                stored = [zeros | own for own in stored]
            primitive["targets"] = stored
        return self.add("meshes", name=name, primitives=[primitive])

    def node(self, name: str, tracks: Mapping[str, np.ndarray], **content: int) -> None:
        """`tracks` may have a "translation", a "rotation" and "weights", each with a row for every frame."""
        start = {path: rows[0].tolist() for path, rows in tracks.items() if path != "weights"}
        node = self.add("nodes", name=name, **start, **content)
        for path, rows in tracks.items():
            if (rows != rows[0]).any():
                if not self._samplers:
                    self._clock = self._accessor(self._times)
                self._channels.append({"sampler": len(self._samplers), "target": {"node": node, "path": path}})
                output = self._accessor(rows.ravel() if path == "weights" else rows)
                self._samplers.append({"input": self._clock, "output": output})

    def glb(self, name: str) -> bytes:
        scene = {"name": name, "nodes": list(range(len(self._lists["nodes"])))}
        root = {"asset": {"version": "2.0", **self._asset}, "scene": 0, "scenes": [scene], **self._lists}
        root["buffers"] = [{"byteLength": len(self._data)}]
        if self._channels:
            root["animations"] = [{"name": "run", "channels": self._channels, "samplers": self._samplers}]
        if any("extensions" in material for material in self._lists["materials"]):
            root["extensionsUsed"] = [_UNLIT]
        text = json.dumps(root, separators=(",", ":"), allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        if (size := 28 + len(text) + len(self._data)) >= 2**32:
            raise RunError("the run needs over 4 GB, which a .glb cannot hold: export fewer seconds, or an .npz")
        head = struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON")
        return b"".join([head, text, struct.pack("<I4s", len(self._data), b"BIN\0"), self._data])

    def _accessor(self, values: np.ndarray, target: int | None = None) -> int:
        values = values.astype("<f4" if values.dtype.kind == "f" else values.dtype.newbyteorder("<"))
        binding = {"target": target} if target else {}
        view = self.add("bufferViews", buffer=0, byteOffset=len(self._data), byteLength=values.nbytes, **binding)
        self._data += values.tobytes()
        columns = values.reshape(len(values), -1)
        return self.add(
            "accessors",
            bufferView=view,
            componentType=_COMPONENTS[values.dtype.name],
            count=len(values),
            type="SCALAR" if values.ndim == 1 else f"VEC{values.shape[1]}",
            min=columns.min(axis=0).tolist(),
            max=columns.max(axis=0).tolist(),
        )
