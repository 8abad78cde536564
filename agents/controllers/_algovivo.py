"""The policy files of algovivo (Junior Rojas), played as they are."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, ValidationError

from taichi_softbody._fields import Index, Number, Numbers, Positive, Section
from taichi_softbody.agents._provenance import differences
from taichi_softbody.envs._episodes import EpisodeLoop
from taichi_softbody.errors import InputError
from taichi_softbody.scene import Planar, Scene
from taichi_softbody.scene.io._algovivo import read_json, table


class _Limits(Section):
    model_config = ConfigDict(extra="ignore")

    min_a: Annotated[Number, Field(ge=0.01, le=1)]  # a muscle's least rest length, over its own
    max_abs_da: Positive  # and the most change in a step
    center_vertex_id: Index
    forward_vertex_id: Index


@dataclass(frozen=True, eq=False)
class AlgovivoPolicy:
    source: Path
    first: tuple[np.ndarray, np.ndarray]  # weight (outputs, inputs) and bias, then ReLU
    second: tuple[np.ndarray, np.ndarray]  # then tanh
    limits: _Limits

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """It reads the positions and velocities with which an observation begins."""
        hidden = np.maximum(observations[..., None, : self.first[0].shape[1]] @ self.first[0].T + self.first[1], 0)
        change = np.tanh(hidden @ self.second[0].T + self.second[1])[..., 0, :]
        return np.clip(change / self._step, -1, 1)

    @property
    def _step(self) -> float:
        return min(self.limits.max_abs_da, 1.0)  # tanh gives no more

    def adapted(self, scene: Scene) -> Scene:
        """With the local frame and the bounds on the muscles that this policy was trained with."""
        creature, limits = scene.creature, self.limits
        body, frame = creature.body, {"centre": limits.center_vertex_id, "forward": limits.forward_vertex_id}
        if not isinstance(body, Planar):
            raise InputError(f"{self.source}: is a policy from algovivo: play it on its own mesh file, not this scene")
        self._check_sizes(
            len(body.vertices), sum(len(part.ends) for part in creature.springs if part.actuators is not None)
        )
        if max(frame.values()) >= len(body.vertices) or not np.ptp(body.vertices[list(frame.values())], axis=0).any():
            raise InputError(
                f"{self.source}: center_vertex_id and forward_vertex_id should be two vertices apart, "
                f"from 0 to {len(body.vertices) - 1}: use the mesh that it was trained on"
            )
        springs = tuple(part.model_copy(update={"contracted": limits.min_a}) for part in creature.springs)
        creature = creature.model_copy(update={"body": body.model_copy(update=frame), "springs": springs})
        nerves = scene.nerves.model_copy(update={"model": "incremental", "step": self._step})
        return scene.model_copy(update={"creature": creature, "nerves": nerves})

    def check_limits(self, scene: Scene) -> None:
        """For a scene that is already running, and so cannot be adapted."""
        parts = {"creature", "nerves"}
        if changed := differences(
            *(each.model_dump(mode="json", include=parts) for each in (self.adapted(scene), scene))
        ):
            raise InputError(
                f"{self.source}: was trained with other limits: {changed}. "
                "Load the creature from the folder that holds both files, or write these values in the scene."
            )

    def driver(self, episodes: EpisodeLoop) -> Self:
        self._check_sizes(episodes.sim.num_vertices, episodes.nerves.num_actions)
        return self

    def _check_sizes(self, vertices: int, muscles: int) -> None:
        inputs, outputs = self.first[0].shape[1], len(self.second[1])
        if (inputs, outputs) != (4 * vertices, muscles):
            raise InputError(
                f"{self.source}: is for a creature of {inputs / 4:g} vertices and {outputs} muscles, and this one has "
                f"{vertices} and {muscles}: use the mesh that it was trained on"
            )


def _layer(path: Path, data: dict[str, Any], name: str) -> tuple[np.ndarray, np.ndarray]:
    layer = data.get(name)
    if not isinstance(layer, dict) or not isinstance(rows := layer.get("weight"), list) or not rows:
        raise InputError(f"{path}: has no {name!r} with a weight and a bias: use a policy file as algovivo writes it")
    named = {f"{name}.weight[{index}]": row for index, row in enumerate(rows)} | {f"{name}.bias": layer.get("bias")}
    *weight, bias = (table(path, named, key, Numbers) for key in named)
    if len({len(row) for row in weight}) > 1 or len(bias) != len(weight):
        raise InputError(f"{path}: {name}: should have rows of one length, and a bias for each row: export it again")
    return np.array(weight), bias


def load_algovivo_policy(path: Path) -> AlgovivoPolicy:
    data = read_json(path)
    if not isinstance(data, dict) or "pos" in data:
        raise InputError(f"{path}: is not a policy: give the file with fc1 and fc2, or a policy.safetensors")
    first, second = _layer(path, data, "fc1"), _layer(path, data, "fc2")
    if second[0].shape[1] != len(first[1]):
        raise InputError(
            f"{path}: fc2 takes {second[0].shape[1]} numbers, and fc1 gives {len(first[1])}: export it again"
        )
    try:
        return AlgovivoPolicy(path, first, second, _Limits.model_validate(data))
    except ValidationError as error:
        fault = error.errors()[0]
        reason = "is missing: add it" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}: {fault['loc'][0]}: {reason.removeprefix('Input ')}") from None
