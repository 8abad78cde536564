"""A trained controller and its file. NumPy only, so that playing one never waits for torch."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from taichi_softbody.agents._provenance import differences
from taichi_softbody.agents._tensor_file import read_tensors, reporting_damage, write_tensors
from taichi_softbody.agents.controllers._group_network import GroupNetwork, Matrices
from taichi_softbody.agents.controllers._moments import Moments
from taichi_softbody.errors import InputError

if TYPE_CHECKING:
    from taichi_softbody.envs._episodes import EpisodeLoop

FORMAT = 2  # adds networks for muscle groups; a policy without one is still written as format 1

Layers = tuple[tuple[np.ndarray, np.ndarray], ...]  # weight (outputs, inputs) and bias (outputs,), with tanh between


@dataclass(frozen=True, eq=False, kw_only=True)
class Policy:
    """Call it on observations, (size,) or (n, size), for its deterministic actions within [-1, 1]."""

    actor: Layers
    observations: Moments
    observation_clip: float  # in standard deviations
    observation_gains: np.ndarray  # on the normalised observations
    action_groups: np.ndarray  # a number for each action; those with the same number are alike
    group_gain: float = 0.0
    signature: Mapping[str, Any]  # of the environment it was trained in
    record: Mapping[str, Any] = field(default_factory=dict)  # what made it
    source: Path | None = None  # the file it was loaded from
    network: GroupNetwork | None = None  # with its `parameters`, in place of the actor's layers
    parameters: np.ndarray = field(default_factory=lambda: np.zeros(0, np.float32))

    # Only further training reads these.
    log_std: np.ndarray
    critic: Layers = ()
    returns: Moments = field(default_factory=lambda: Moments.unit(1))  # the scale of the critic's output

    def __post_init__(self) -> None:
        for name, moments, size in ("observations", self.observations, None), ("returns", self.returns, 1):
            for array in moments.mean, moments.variance:
                _check_shape(name, array, (size or self.observation_size,))
            if (moments.variance < 0).any() or not 0 <= moments.count < math.inf:
                raise ValueError(f"the variance and count of {name} should be finite and 0 or more")
        if not 0 < self.observation_clip < math.inf:
            raise ValueError("observation_clip should be a finite number above 0")
        _check_shape("observations.gains", self.observation_gains, (self.observation_size,))
        _check_shape("log_std", self.log_std, (self.action_size,))
        _check_shape("action_groups", self.action_groups, (self.action_size,))
        if not 0 <= self.group_gain < math.inf:
            raise ValueError("group_gain should be a finite number, 0 or more")
        if self.network:
            _check_shape("parameters", self.parameters, (self.network.size,))
            _check_shape("observations", self.observations.mean, (2 * len(self.network.owners),))
            _check_shape("log_std", self.log_std, (3 * len(self.network.neighbours),))
        else:
            _check_layers("actor", self.actor, self.observation_size, self.action_size)
        if self.critic:
            _check_layers("critic", self.critic, self.observation_size, 1)

    @property
    def observation_size(self) -> int:
        return self.observations.mean.size

    @property
    def action_size(self) -> int:
        return self.log_std.size

    @property
    def hidden(self) -> tuple[int, ...]:
        return tuple(len(bias) for _, bias in (self.actor or self.critic)[:-1])

    @property
    def format(self) -> int:
        return FORMAT if self.network else 1

    def driver(self, episodes: "EpisodeLoop") -> Self:
        self.check_fits(episodes.signature)
        return self

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        return self.action(self.mean_output(observations))

    def action(self, outputs: np.ndarray) -> np.ndarray:
        """Add to each output `group_gain` times its group's mean.

        Independent noise on eight arms nearly cancels, so without this a learner rarely tries a stronger or weaker
        stroke with all of them, and never learns to set its speed.
        """
        order, starts, sizes, group = self._grouping
        means = np.add.reduceat(outputs[..., order], starts, axis=-1) / sizes
        return np.clip(outputs + self.group_gain * means[..., group], -1, 1)

    @cached_property
    def _grouping(self) -> tuple[np.ndarray, ...]:
        _, group, sizes = np.unique(self.action_groups, return_inverse=True, return_counts=True)
        return np.argsort(group, kind="stable"), sizes.cumsum() - sizes, sizes.astype(np.float32), group

    @cached_property
    def _matrices(self) -> Matrices:
        assert self.network
        return self.network.matrices(self.parameters)

    def normalise(self, observations: np.ndarray) -> np.ndarray:
        clip = self.observation_clip
        return np.clip(self.observations.normalise(observations), -clip, clip) * self.observation_gains

    def mean_output(self, observations: np.ndarray) -> np.ndarray:
        if np.shape(observations)[-1:] != (self.observation_size,):
            raise InputError(
                f"{self._name} takes observations of {self.observation_size} numbers, "
                f"not an array of shape {np.shape(observations)}."
            )
        if self.network:
            return self._matrices.outputs(self.normalise(observations))
        # One product per row. A single matrix product would round differently for each size of batch.
        x = self.normalise(observations)[..., None, :]
        for weight, bias in self.actor[:-1]:
            x = np.tanh(x @ weight.T + bias)
        weight, bias = self.actor[-1]
        return (x @ weight.T + bias)[..., 0, :]

    def check_fits(self, signature: Mapping[str, Any]) -> None:
        if changed := differences(self.signature, signature):
            raise InputError(
                f"{self._name} does not fit this scene: {changed}. "
                "Use the scene it was trained on, or train a policy for this one."
            )

    @property
    def _name(self) -> str:
        return f"the policy {self.source}" if self.source else "the policy"

    def save(self, path: str | Path) -> None:
        write_tensors(Path(path), "policy", self.format, *self.pack())

    def pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The header and tensors of its file."""
        header = {"signature": self.signature, "record": self.record, "observation_clip": self.observation_clip}
        header |= {"action_groups": self.action_groups.tolist(), "group_gain": self.group_gain}
        tensors = {"log_std": self.log_std, "observations.gains": self.observation_gains}
        if network := self.network:
            wiring = {"owners": network.owners.tolist(), "neighbours": network.neighbours.tolist()}
            header["network"], tensors["parameters"] = {"kind": network.kind, **wiring}, self.parameters
        for name, moments in ("observations", self.observations), ("returns", self.returns):
            header[f"{name}_count"] = moments.count
            tensors |= {f"{name}.mean": moments.mean, f"{name}.variance": moments.variance}
        for name, layers in ("actor", self.actor), ("critic", self.critic):
            for index, (weight, bias) in enumerate(layers):
                tensors |= {f"{name}.{index}.weight": weight, f"{name}.{index}.bias": bias}
        return header, tensors

    @classmethod
    def unpack(cls, header: Mapping[str, Any], tensors: Mapping[str, np.ndarray], source: Path) -> Self:
        def layers(name: str) -> Layers:
            depth = len({key.split(".")[1] for key in tensors if key.startswith(f"{name}.")})
            pairs = [(tensors[f"{name}.{index}.weight"], tensors[f"{name}.{index}.bias"]) for index in range(depth)]
            return tuple((weight.astype(np.float32), bias.astype(np.float32)) for weight, bias in pairs)

        def moments(name: str) -> Moments:
            return Moments(tensors[f"{name}.mean"], tensors[f"{name}.variance"], float(header[f"{name}_count"]))

        grouped: dict[str, Any] = {}
        if stored := header.get("network"):
            network = GroupNetwork(
                stored["kind"], np.array(stored["owners"], int), np.array(stored["neighbours"], bool)
            )
            grouped = {"network": network, "parameters": tensors["parameters"].astype(np.float32)}
        return cls(
            **grouped,
            actor=layers("actor"),
            observations=moments("observations"),
            observation_clip=float(header["observation_clip"]),
            observation_gains=tensors["observations.gains"].astype(np.float32),
            action_groups=np.array(header["action_groups"], int),
            group_gain=float(header["group_gain"]),
            signature=dict(header["signature"]),
            record=dict(header["record"]),
            source=source,
            log_std=tensors["log_std"].astype(np.float32),
            critic=layers("critic"),
            returns=moments("returns"),
        )


def load_policy(path: str | Path) -> Policy:
    path = Path(path)
    header, tensors = read_tensors(path, "policy", FORMAT)
    with reporting_damage(path, "policy"):
        return Policy.unpack(header, tensors, path)


def _check_shape(name: str, array: np.ndarray, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape} where {shape} is needed")


def _check_layers(name: str, layers: Layers, inputs: int, outputs: int) -> None:
    if not layers:
        raise ValueError(f"the {name} has no layers")
    for index, (weight, bias) in enumerate(layers):
        width = outputs if index == len(layers) - 1 else bias.size
        _check_shape(f"{name}.{index}.weight", weight, (width, inputs))
        _check_shape(f"{name}.{index}.bias", bias, (width,))
        inputs = width
