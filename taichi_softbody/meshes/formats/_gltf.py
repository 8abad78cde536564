"""glTF 2.0 and GLB: the triangles of the default scene, as a viewer shows them before any animation plays."""

from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from taichi_softbody.meshes.formats._gltf_data import Document, indices, natural, within
from taichi_softbody.meshes.formats._placing import Parts
from taichi_softbody.meshes.mesh import MeshError, RawMesh, counted

_TRIANGLES, _STRIP, _FAN = 4, 5, 6  # lower modes are points and lines
_INSTANCING, _VISIBILITY = "EXT_mesh_gpu_instancing", "KHR_node_visibility"
_HONOURED = _INSTANCING, _VISIBILITY, "KHR_mesh_quantization"
_NOT_GEOMETRY = "_materials_", "_texture_", "_lights_", "_animation_", "_xmp"
_COMPRESSIONS = {
    "KHR_draco_mesh_compression": "Draco",
    "EXT_meshopt_compression": "meshopt",
    "KHR_meshopt_compression": "meshopt",
}


def read_gltf(data: bytes, path: Path) -> RawMesh:
    document = Document(data, path.parent)
    with within("extensionsRequired"):
        for name in document.root.get("extensionsRequired", ()):
            if name not in _HONOURED and not any(word in name for word in _NOT_GEOMETRY):
                raise _unsupported(name)
    with within("its list of scenes or nodes"):
        return _Scene(document).mesh()


def _unsupported(name: str) -> MeshError:
    if name in _COMPRESSIONS:
        return MeshError(f"is compressed with {_COMPRESSIONS[name]} ({name}): export it without compression")
    return MeshError(f"needs the glTF extension {name[:60]!r}, which cannot be read: export it without that")


class _Scene:
    def __init__(self, document: Document) -> None:
        self._document, self._parts = document, Parts()
        self._nodes = document.root.get("nodes", [])
        self._notes: dict[str, None] = {}
        self._parts.visit(len(self._nodes))
        self._parents: dict[int, int] = {}
        for index in range(len(self._nodes)):
            with document.entry("nodes", index) as node:
                for child in map(natural, node.get("children", ())):
                    if child in self._parents or child >= len(self._nodes):
                        raise MeshError(f"nodes[{index}] has a child that is missing or shared: export it again")
                    self._parents[child] = index
        self._roots = [index for index in range(len(self._nodes)) if index not in self._parents]
        self._world = self._world_matrices()

    def mesh(self) -> RawMesh:
        root, waiting = self._document.root, self._roots[::-1]
        if scenes := root.get("scenes"):
            with self._document.entry("scenes", root.get("scene", 0)) as scene:
                waiting = indices(np.array(scene.get("nodes", []), float), len(self._nodes))[::-1].tolist()
            if len(scenes) > 1:
                self._notes[f"left out {counted(len(scenes) - 1, 'scene')} beside its default one"] = None
        while waiting:
            self._parts.visit()
            with self._document.entry("nodes", index := waiting.pop()) as node:
                if node.get("extensions", {}).get(_VISIBILITY, {}).get("visible", True):
                    if "mesh" in node:
                        self._add_node(node, self._world[index])
                    waiting += map(natural, node.get("children", [])[::-1])
        if not self._nodes:
            for index in range(len(root.get("meshes", ()))):
                self._add_node({"mesh": index}, np.eye(4))
        if root.get("animations"):
            self._notes["left out its animation"] = None
        raw = self._parts.joined()
        raw._notes, raw._unit, raw._up = list(self._notes), 1.0, "y"
        return raw

    def _world_matrices(self) -> dict[int, np.ndarray]:
        """Of every node, since a skin's joints need not be in the scene."""
        world: dict[int, np.ndarray] = {}
        waiting = [(index, np.eye(4)) for index in self._roots]
        while waiting:
            index, parent = waiting.pop()
            with self._document.entry("nodes", index) as node:
                world[index] = parent @ _local_matrix(node)
                waiting += [(natural(child), world[index]) for child in node.get("children", ())]
        if looped := self._parents.keys() - world.keys():
            raise MeshError(f"nodes[{min(looped)}] is in a loop of parents: export it again")
        return world

    def _add_node(self, node: Any, world: np.ndarray) -> None:
        joints = self._joint_matrices(node["skin"]) if "skin" in node else None
        places = self._instances(node)
        with self._document.entry("meshes", node["mesh"]) as mesh:
            for primitive in mesh["primitives"]:
                self._parts.visit(max(len(places), 1))
                attributes, mode = primitive["attributes"], natural(primitive.get("mode", _TRIANGLES))
                if mode < _TRIANGLES or "POSITION" not in attributes:
                    continue
                vertices = self._morphed(primitive, node.get("weights", mesh.get("weights", ())))
                used, triangles = np.unique(self._triangles(primitive, mode, len(vertices)), return_inverse=True)
                frame = world
                if joints is not None and "JOINTS_0" in attributes:  # the joints place it, and not its own node
                    vertices, frame = self._skinned(vertices, attributes, joints), np.eye(4)
                for place in places:
                    self._parts.add(vertices[used], triangles.reshape(-1, 3), frame @ place)

    def _instances(self, node: Any) -> np.ndarray:
        if not (given := node.get("extensions", {}).get(_INSTANCING, {}).get("attributes")):
            return np.eye(4)[None]
        kinds = {"TRANSLATION": "VEC3", "ROTATION": "VEC4", "SCALE": "VEC3"}
        arrays = {name.lower(): self._document.array(given[name], kinds[name]) for name in kinds if name in given}
        (number,) = {len(values) for values in arrays.values()}
        self._parts.visit(number)
        return _composed(number, **arrays)

    def _morphed(self, primitive: Any, weights: Any) -> np.ndarray:
        attributes = primitive["attributes"]
        with self._document.entry("accessors", attributes["POSITION"]) as accessor:
            if "bufferView" not in accessor:  # some files use a compression without declaring it required
                for name in _COMPRESSIONS.keys() & primitive.get("extensions", {}).keys():
                    raise _unsupported(name)
        vertices = self._document.array(attributes["POSITION"], "VEC3")
        for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
            self._document.spend(1)
            if float(weight) and "POSITION" in target:
                vertices += float(weight) * self._document.array(target["POSITION"], "VEC3").reshape(vertices.shape)
                self._notes["applied its morph targets' default weights"] = None
        return vertices

    def _triangles(self, primitive: Any, mode: int, vertices: int) -> np.ndarray:
        corners = np.arange(vertices)
        if "indices" in primitive:
            listed = self._document.array(primitive["indices"], "SCALAR")[:, 0]
            if (largest := listed.max(initial=0)) >= vertices:
                fault = f"accessors[{primitive['indices']}] names vertex {largest:.0f} of {vertices:,}"
                raise MeshError(f"{fault}, counted from 0: export it again")
            corners = indices(listed, vertices)
        if mode == _TRIANGLES:
            return corners.reshape(-1, 3)
        along = np.arange(len(corners) - 2)
        strip, fan = (along, along + 1 + along % 2, along + 2 - along % 2), (0 * along, along + 1, along + 2)
        return corners[np.column_stack({_STRIP: strip, _FAN: fan}[mode])]

    def _joint_matrices(self, index: Any) -> np.ndarray:
        with self._document.entry("skins", index) as skin:
            self._document.spend(32 * len(skin["joints"]))
            joints = np.array([self._world[natural(joint)] for joint in skin["joints"]]).reshape(-1, 4, 4)
            if "inverseBindMatrices" not in skin:
                return joints
            by_columns = self._document.array(skin["inverseBindMatrices"], "MAT4")[: len(joints)]
            return joints @ by_columns.reshape(joints.shape).transpose(0, 2, 1)

    def _skinned(self, vertices: np.ndarray, attributes: Any, joints: np.ndarray) -> np.ndarray:
        """Linear blend skinning."""
        posed, total = np.zeros_like(vertices), np.zeros((len(vertices), 1))
        for number in count():
            if f"JOINTS_{number}" not in attributes:
                break
            owners, weights = (
                self._document.array(attributes[f"{name}_{number}"], "VEC4").reshape(len(vertices), 4)
                for name in ("JOINTS", "WEIGHTS")
            )
            for owner, weight in zip(indices(owners * (weights != 0), len(joints)).T, weights.T, strict=True):
                moved = np.einsum("vij,vj->vi", joints[owner, :3, :3], vertices) + joints[owner, :3, 3]
                posed += weight[:, None] * moved
                total += weight[:, None]
        if not (total > 0).all():
            raise MeshError("has a skinned vertex that no joint holds: weight every vertex, or export without the skin")
        self._notes["posed it by its skin's joints"] = None
        return posed / total


def _local_matrix(node: Any) -> np.ndarray:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    given = {name: np.array(node[name], float) for name in ("translation", "rotation", "scale") if name in node}
    return _composed(1, **given)[0] if given else np.eye(4)


def _composed(number: int, translation: Any = (0, 0, 0), rotation: Any = None, scale: Any = (1, 1, 1)) -> np.ndarray:
    """Matrices (number, 4, 4) that scale, then turn, then shift."""
    matrices = np.tile(np.eye(4), (number, 1, 1))
    if rotation is not None:
        matrices[:, :3, :3] = Rotation.from_quat(rotation.reshape(number, 4)).as_matrix()
    matrices[:, :3, :3] *= np.reshape(scale, (-1, 1, 3))
    matrices[:, :3, 3] = np.reshape(translation, (-1, 3))
    return matrices
