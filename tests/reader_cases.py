"""Damaged files for each reader. Each function writes one into a folder and gives its path."""

import json
import shutil
from functools import cache
from pathlib import Path

import yaml
from mesh_files import write
from mutations import altered, damaged, pick

from taichi_softbody.scene import load_scene

SHIPPED = Path(__file__).parents[1] / "scenes"
UNSHIPPED = yaml.safe_load(Path(__file__).with_name("unshipped_scenes.yaml").read_text())
DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)

CREATURE = {
    "pos": [[0, 0], [1, 0], [0.5, 1], [2, 0]],
    "triangles": [[0, 2, 1]],
    "rsi": [[[0, 1], [1, -0.5]]],
    "muscles": [[1, 3], [2, 3]],
    "l0": [1, 1.8],
}
POLICY = {
    "fc1": {"weight": [[0.1] * 16] * 3, "bias": [1, 0, 0]},
    "fc2": {"weight": [[-9, 0, 0], [0, 1, 0]], "bias": [0, 0]},
    **{"min_a": 0.6, "max_abs_da": 0.05, "center_vertex_id": 0, "forward_vertex_id": 1},
}


class SceneCases:
    def __init__(self, folder):
        self.path = folder / "scene.yaml"
        shutil.copytree(SHIPPED / "creatures", folder / "creatures")
        write(folder, "text.off")
        write(folder, "text.mesh")
        self.texts = {file.stem: file.read_bytes() for file in sorted(SHIPPED.glob("*.yaml"))}
        self.texts |= {name: yaml.dump({"format": 1, **tree}).encode() for name, tree in UNSHIPPED.items()}
        self.trees = {name: self._with_defaults(text) for name, text in self.texts.items()}

    def _with_defaults(self, text):
        self.path.write_bytes(text)
        return json.loads(load_scene(self.path).model_dump_json(), object_hook=lambda keys: {k: v for k, v in keys.items() if k != "mesh"})

    def damaged(self, name, rng):
        self.path.write_bytes(damaged(self.texts[name], rng))
        return self.path

    def altered(self, name, rng):
        tree = altered(self.trees[name], list(self.trees.values()), rng)
        self.path.write_text(yaml.dump(tree, Dumper=DUMPER, default_flow_style=None))
        return self.path
