"""The reverse pass of one step, between the user's arrays and the adjoint's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from itertools import accumulate, pairwise

import numpy as np
import torch
from torch import Tensor

from taichi_softbody._parameters import Parameters, pulled_back
from taichi_softbody._stepper import Stepper
from taichi_softbody.solver.adjoint.batch import GUESSES, Adjoint, Lanes
from taichi_softbody.solver.adjoint.layers import CARRIED, GIVEN
from taichi_softbody.solver.cpu.batch import Batch

STATE = "positions", "velocities", "prop_positions", "prop_velocities"
PARAMETERS = tuple(field.name for field in fields(Parameters))
_HISTORY = CARRIED[2:]
_FOUND = *CARRIED, *GUESSES, *GIVEN
_SAFE_EXPONENT = 16
_CONTACTS = "contact_tape", "contact_tape_starts"

MISSED = (
    "the gradient's equations did not converge in some steps, so it may be wrong. That happens where a body buckles, "
    "or jams by friction: raise solver.substeps, or differentiate a gentler motion"
)
UNTAPED = (
    "a body hit an obstacle too hard for its contacts, and was held back, which the gradient does not see: raise "
    "solver.substeps"
)
ROUGH = (
    "a body pressed on an obstacle's edge or on a body. Such contacts jump from face to face, which a gradient does "
    "not see, so it may be far from a finite difference: average it over many environments, and lower solver.tolerance"
)
NOT_FINITE = "a gradient is not finite: an environment has diverged, or is so chaotic that it needs a shorter horizon"


class Reverse:
    """A link's gradient has the cotangents of the solver's history and midside nodes, and the adjoint's guesses."""

    def __init__(self, stepper: Stepper) -> None:
        assert isinstance(stepper.batch, Batch)
        self._batch, self.adjoint, self._nodes = stepper.batch, Adjoint(stepper.batch), stepper.nodes
        self._variation, self._dim, self._steps = stepper.variation, stepper.dim, stepper.implicit_steps
        self._first_prop, self._num_vertices = stepper.given.starts[1], stepper.given.num_vertices
        self._pinned, self._held = stepper.given.creature.pinned, ~stepper.stepped.per_vertex("free")[:, None]
        self._rate, self._elements = 1 / stepper.settings._implicit_step, stepper.parameters.muscle_scale.shape[1]
        groups, _, lanes = self._batch.shapes["x"]
        self._shapes = {name: (groups, self.adjoint.shapes[name][1], lanes) for name in (*_HISTORY, *GUESSES)}
        self._shapes |= dict.fromkeys("xv", (stepper.num_envs, self._nodes.num_midsides, 3))
        self._ends = list(accumulate(map(math.prod, self._shapes.values()), initial=0))
        self.link_size = self._ends[-1]

    def keep(self, start: Lanes, forces: np.ndarray | None) -> dict[str, Tensor]:
        """After a step."""
        kept = {name: torch.from_numpy(values) for name, values in start.items()}
        for name, values in self.adjoint.tapes().items():
            tape = torch.from_numpy(values)
            kept[name] = tape.half() if name == "tape" and self.adjoint.half_precision else tape.clone()
        if forces is not None and self._nodes.num_midsides:
            kept["forces"] = torch.tensor(self._with_props([forces, None]))
        return kept

    def __call__(
        self,
        kept: Mapping[str, Tensor],
        inputs: Lanes,
        link: np.ndarray | None,
        state: Sequence[np.ndarray | None],
        wanted: set[str],
        pins_moved: bool,
    ) -> tuple[dict[str, np.ndarray], list[str]]:
        """From the cotangents after the step to those `wanted` of its start and inputs, and any warnings."""
        adjoint = self.adjoint
        for name in kept.keys() - {"forces", *_CONTACTS}:
            torch.from_numpy(adjoint.place(name)).copy_(kept[name])
        with np.errstate(all="ignore"):
            sizes = self._put(self._parts(np.zeros(self.link_size, np.float32) if link is None else link), state)
            report = adjoint.reverse(inputs, {name: kept[name].numpy() for name in _CONTACTS if name in kept})
            self._scale(_FOUND, sizes)
            found = self._of_state(pins_moved) | self._of_inputs(wanted, inputs, kept.get("forces"))
        if not np.isfinite(found["velocities"]).all():
            return found, [NOT_FINITE]
        problems = {MISSED: report.misses, UNTAPED: adjoint.untaped(), ROUGH: adjoint.on_edges()}
        return found, [message for message, envs in problems.items() if envs[sizes > 0].any()]

    def _parts(self, link: np.ndarray) -> dict[str, np.ndarray]:
        parts = zip(self._shapes.items(), pairwise(self._ends), strict=True)
        return {name: link[first:end].reshape(shape) for (name, shape), (first, end) in parts}

    def _with_props(self, parts: Sequence[np.ndarray | None]) -> np.ndarray:
        shape = self._batch.num_envs, self._num_vertices, 3
        if parts[0] is not None and parts[0].shape == shape:
            return parts[0]
        whole = np.zeros(shape, np.float32)
        for rows, part in zip((slice(self._first_prop), slice(self._first_prop, None)), parts, strict=True):
            whole[:, rows, : self._dim] = 0 if part is None else part
        return whole

    def _put(self, link: Mapping[str, np.ndarray], state: Sequence[np.ndarray | None]) -> np.ndarray:
        """Gives the power of 2 by which each environment's cotangents are divided, so that no square overflows.

        It is 0 for one that no loss depends on. That then gets exactly zero, even if it has diverged.
        """
        batch, cotangent, most = self._batch, self.adjoint.cotangent, []
        for name in *_HISTORY, *GUESSES:
            cotangent(name)[:] = link[name]
        for name, parts, weight in ("x", state[::2], 1), ("v", state[1::2], self._rate):
            of_nodes = self._nodes.split_transposed(self._with_props(parts), link[name])
            batch.put_in_lanes(of_nodes, cotangent(name))
            most.append(np.maximum(of_nodes.max(axis=(1, 2)), -of_nodes.min(axis=(1, 2))) * weight)
        exponents = np.frexp(greatest := np.maximum(*most))[1].clip(-120, 120)
        sizes = np.exp2(exponents * (np.abs(exponents) > _SAFE_EXPONENT)) * (greatest != 0)
        self._scale((*CARRIED, *GUESSES), np.where(sizes > 0, 1 / sizes, 0))
        return np.asarray(sizes)

    def _scale(self, names: Sequence[str], factors: np.ndarray) -> None:
        for env in np.flatnonzero(factors != 1).tolist():
            group, lane = divmod(env, self._batch.plan.lanes)
            for name in names:
                own = self.adjoint.cotangent(name)[group, :, lane]
                own[:] = own * factors[env] if factors[env] else 0

    def _at_nodes(self, name: str) -> np.ndarray:
        return self._batch.by_env(self.adjoint.cotangent(name)).reshape(self._batch.num_envs, -1, 3)

    def _of_state(self, pins_moved: bool) -> dict[str, np.ndarray]:
        found, link = dict[str, np.ndarray](), self._parts(whole := np.empty(self.link_size, np.float32))
        for name in *_HISTORY, *GUESSES:
            link[name][:] = self.adjoint.cotangent(name)
        for name, keys in ("x", STATE[::2]), ("v", STATE[1::2]):
            of_nodes = self._at_nodes(name)
            link[name][:] = self._nodes.at_midsides(of_nodes)
            of_vertices = (self._nodes.to_vertices(of_nodes) if link[name].size else of_nodes)[..., : self._dim]
            found |= dict(zip(keys, np.split(of_vertices, [self._first_prop], axis=1), strict=True))
        if pins_moved:
            moves = self._nodes.to_vertices(self._at_nodes("pin_step") * self._held) / self._steps
            found["pin_positions"] = moves[:, self._pinned, : self._dim]
            found["positions"][:, self._pinned] -= found["pin_positions"]
        return found | {"link": whole}

    def _of_inputs(self, wanted: set[str], inputs: Lanes, forces: Tensor | None) -> dict[str, np.ndarray]:
        by_env, cotangent = self._batch.by_env, self.adjoint.cotangent
        found = {"activation": by_env(cotangent("activation"))}
        if "forces" in wanted:
            loads = self._at_nodes("force")
            loads = loads if forces is None else self._nodes.loads_transposed(forces.numpy(), loads)
            found["forces"] = loads[:, : self._first_prop, : self._dim]
        if not wanted.isdisjoint(PARAMETERS):
            assert self._variation
            own = ("parameters", "own_vertices")
            values, cotangents = [by_env(inputs[name]) for name in own], [by_env(cotangent(name)) for name in own]
            found |= pulled_back(*self._variation.pull_back(values, cotangents), self._elements)
        return found
