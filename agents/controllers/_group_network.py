"""The three policies of Straubinger and Pagurek's section 3.2, each as a function of one vector of parameters.

The same code runs on NumPy arrays, with a vector for each member of a population, and on tensors, for PPO.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

LATENT = 8

GroupKind = Literal["global", "distributed", "communicating"]
NO_GROUPS = "this creature has no muscle groups. Use a scene with `nerves: {model: groups}`, such as worm_walk."


class Matrices(NamedTuple):
    """A network as dense layers, with zeros where it has no link. There may be one for each observation."""

    sense: Any
    rest: Any
    act: Any
    answer: Any
    tone: Any

    def outputs(self, observations: Any) -> Any:
        """`observations` is (..., 2 springs), normalised. Each row has its own product, so batches round alike."""
        rows, springs = observations[..., None, :], self.sense.shape[-2]
        total = self._latent(rows[..., :springs]) @ self.act + self.tone
        if self.answer is not None:
            total = total + self._latent(rows[..., springs:]) @ self.answer
        return total[..., 0, :] / math.sqrt(LATENT)

    def _latent(self, readings: Any) -> Any:
        return (readings @ self.sense + self.rest).clip(min=0)


@dataclass(frozen=True, eq=False)
class GroupNetwork:
    """It sees each spring's latest reading and the one before, and gives three outputs for each muscle group."""

    kind: GroupKind
    owners: np.ndarray  # (springs,): the group of each
    neighbours: np.ndarray  # (groups, groups): which hear each other

    def __post_init__(self) -> None:
        groups = len(self.neighbours)
        if self.kind not in get_args(GroupKind):
            raise ValueError(f"there is no network {self.kind!r}")
        if self.neighbours.shape != (groups, groups) or self.owners.ndim != 1 or set(self.owners) != set(range(groups)):
            raise ValueError("its springs and muscle groups do not match")

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        springs, groups = len(self.owners), len(self.neighbours)
        latents = 1 if self.kind == "global" else groups
        shapes = {
            "sense": (springs, LATENT),
            "rest": (latents, LATENT),
            "act": (groups, LATENT, 3),
            "tone": (groups, 3),
        }
        talk = {"trust": (int(self.neighbours.sum()),), "answer": (groups, LATENT, 3)}
        return {**shapes, **(talk if self.kind == "communicating" else {})}

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes.values()))

    @cached_property
    def _constants(self) -> tuple[np.ndarray, ...]:
        """Which latent state sees which spring, and feeds which group; and each link's hearer and speaker.

        Sums are scaled to keep their variance.
        """
        groups = np.eye(len(self.neighbours), dtype=np.float32)
        feeds = np.ones_like(groups[:1]) if self.kind == "global" else groups
        hearers, speakers = np.nonzero(self.neighbours)
        sees, hears = (
            sums / np.sqrt(sums.sum(axis=1, keepdims=True).clip(1))
            for sums in (feeds[:, self.owners], groups[:, hearers])
        )
        return sees.T, feeds, hears.T, groups[:, speakers]

    def matrices(self, parameters: Any, convert: Callable[[np.ndarray], Any] = np.asarray) -> Matrices:
        """From `parameters`, (size,) or (n, size)."""
        (sees, feeds, hears, speaks), lead = map(convert, self._constants), parameters.shape[:-1]
        own, start = {}, 0
        for name, shape in self.shapes.items():
            own[name] = parameters[..., start : start + math.prod(shape)].reshape(*lead, *shape)
            start += math.prod(shape)

        def to_groups(links: Any, weights: Any) -> Any:
            blocks = links[..., :, None, :, None] * weights.swapaxes(-3, -2)[..., None, :, :, :]
            return blocks.reshape(*lead, LATENT * len(feeds), -1)

        answer = None
        if self.kind == "communicating":  # eq. 7, over the neighbours' previous latent states
            answer = to_groups(speaks @ (own["trust"][..., None] * hears), own["answer"])
        sense = (sees[:, :, None] * own["sense"][..., None, :]).reshape(*lead, len(sees), -1)
        rest, tone = (own[name].reshape(*lead, 1, -1) for name in ("rest", "tone"))
        return Matrices(sense, rest, to_groups(feeds, own["act"]), answer, tone)

    def outputs(self, parameters: Any, observations: Any, convert: Callable[[np.ndarray], Any] = np.asarray) -> Any:
        return self.matrices(parameters, convert).outputs(observations)
