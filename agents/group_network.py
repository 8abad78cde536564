"""The three policies of Straubinger and Pagurek's section 3.2, each as a function of one vector of parameters.

The same code runs on NumPy arrays, with a vector for each member of a population, and on tensors, for PPO.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

LATENT = 8

GroupKind = Literal["global", "distributed", "communicating"]
NO_GROUPS = "this creature has no muscle groups. Use a scene with `nerves: {model: groups}`, such as worm_walk."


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
    def _constants(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Who sees which spring, and the hearer and speaker of each link. Sums are scaled to keep their variance."""
        groups = np.eye(len(self.neighbours), dtype=np.float32)
        sees = np.ones((1, len(self.owners)), np.float32) if self.kind == "global" else groups[:, self.owners]
        hearers, speakers = np.nonzero(self.neighbours)
        sees, hears = (sums / np.sqrt(sums.sum(axis=1, keepdims=True).clip(1)) for sums in (sees, groups[:, hearers]))
        return sees, hears, groups[speakers]

    def outputs(self, parameters: Any, observations: Any, convert: Callable[[np.ndarray], Any] = np.asarray) -> Any:
        """`parameters` is (size,) or (n, size), and `observations` is (n, 2 springs), normalised."""
        (sees, hears, speaks), springs = map(convert, self._constants), len(self.owners)
        own, start = {}, 0
        for name, shape in self.shapes.items():
            own[name] = parameters[..., start : start + math.prod(shape)].reshape(*parameters.shape[:-1], *shape)
            start += math.prod(shape)

        def latent(readings: Any) -> Any:
            x = sees @ (readings[..., None] * own["sense"]) + own["rest"]
            return x * (x > 0)

        total = (latent(observations[..., :springs])[..., None] * own["act"]).sum(-2)
        if self.kind == "communicating":  # eq. 7, over the neighbours' previous latent states
            heard = hears @ (own["trust"][..., None] * (speaks @ latent(observations[..., springs:])))
            total = total + (heard[..., None] * own["answer"]).sum(-2)
        return ((total + own["tone"]) / math.sqrt(LATENT)).reshape(*total.shape[:-2], -1)
