"""The adjoint of a taped batch: keeping each step's tape, and launching the reverse pass on it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from taichi_softbody.solver.adjoint import layers, pullbacks, tape
from taichi_softbody.solver.cpu.batch import Batch, aligned_zeros
from taichi_softbody.solver.cpu.elements import scratch_size
from taichi_softbody.solver.cpu.launch import StepLaunch
from taichi_softbody.solver.layout import APART, IN_LANES, INPUTS, MULTIPLIERS, size_of
from taichi_softbody.solver.plan import ADJOINT
from taichi_softbody.solver.report import Report
from taichi_softbody.solver.shapes import check_fits, working_shapes

Lanes = dict[str, np.ndarray]  # by name, each (groups, rows, lanes)

# Where the reverse pass of the step after left off. These are only first guesses, but scale as its cotangents do.
GUESSES = (*MULTIPLIERS, "reactions", "contact_force")


class Adjoint:
    def __init__(self, batch: Batch) -> None:
        self.batch, self.plan = batch, replace(batch.plan, features=batch.plan.features | {ADJOINT})
        tables, plan, (self._groups, actuators, _) = batch.tables, self.plan, batch.shapes["activation"]
        workers, self._steps = batch.shapes["envs"][0], tables["implicit_steps"]
        self.shapes = working_shapes(tables, plan, actuators, self._groups, workers)
        for name, (count, *rest) in self.shapes.items():
            self.shapes[name] = layers.owners(name, self._groups, workers, self._steps) or count, *rest
        laws = [*pullbacks.every_pullback(plan), *filter(None, [plan.water])]
        most = max((scratch_size(law, plan.lanes == 1) for law in laws), default=0)
        self.shapes["carried"] = workers, APART + most, plan.width
        check_fits(self.shapes, batch.num_envs)
        self._launch: StepLaunch | None = None
        self._arrays: dict[str, Any] = {}
        self._kept: dict[str, tuple[int, np.ndarray]] = {}  # the last copy of each input, and its version
        self._loaded: Lanes = {}
        self._state = layers.CARRIED[: None if plan.second_order else 2]  # the rest only start the iterations
        self.half_precision = tables["half_tape"] and not plan.constrained

    def start(self) -> Lanes:
        """Before a step: what the reverse pass needs of the state."""
        return {name: self.batch.arrays[name].copy() for name in self._state}

    def inputs(self) -> Lanes:
        """After it: its inputs. One that has not changed is the same array as last time."""
        for name in (*INPUTS, "activation"):
            array, version = self.batch.arrays[name], self.batch.versions[name]
            known, copy = self._kept.get(name, (None, np.zeros(0)))
            if known != version:
                self._kept[name] = version, copy if np.array_equal(copy, array) else array.copy()
        return {name: copy for name, (_, copy) in self._kept.items()}

    def tapes(self) -> Lanes:
        """And its tapes, which the next step overwrites."""
        found = {name: self.batch.arrays[name] for name in ("tape", "exact_tape")}
        if self.plan.collides:
            starts = self.batch.arrays["contact_tape_starts"]
            found |= {
                "contact_tape_starts": starts,
                "contact_tape": self.batch.arrays["contact_tape"][:, : starts.max()],
            }
        return found

    def place(self, name: str) -> np.ndarray:
        """Where to put back the `start` and the `tapes` of a step, but for its contacts."""
        self._prepare()
        return np.asarray(self._arrays[name][: self._groups])

    def cotangent(self, name: str) -> np.ndarray:
        """Of the state, or of an input. For one of GUESSES, it is that guess."""
        self._prepare()
        return np.asarray(self._arrays[name][slice(None) if name in GUESSES else slice(self._groups, 2 * self._groups)])

    def reverse(self, inputs: Lanes, contacts: Mapping[str, np.ndarray]) -> Report:
        """Take the cotangents of the state back through a step, and find those of its inputs."""
        assert self._launch
        for name, values in inputs.items():
            if self._loaded.get(name) is not values:
                self.place(name)[:], self._loaded[name] = values, values
        for name in layers.GIVEN:
            self.cotangent(name)[:] = 0
        if self.plan.collides:
            taped = contacts["contact_tape"]
            working = np.zeros((*taped.shape[:2], size_of(tape.WORKING_CONTACT)), np.float32)
            working[..., : taped.shape[2]] = taped
            self._launch.bind("contact_tape", working)
            self._arrays["contact_tape_starts"][:] = contacts["contact_tape_starts"]
        self._launch()
        return Report.of(self.batch.by_env(self._arrays["report"]))

    def untaped(self) -> np.ndarray:
        """(environments,): whether the step that was last put back did anything that its tape cannot tell."""
        rows = self.batch.by_env(self.place("exact_tape")).reshape(self.batch.num_envs, self._steps, -1)
        return np.asarray((rows[..., tape.UNTAPED] > 0).any(axis=1))

    def on_edges(self) -> np.ndarray:
        """(environments,): whether the last reverse pass met a contact that is not a vertex's on an obstacle."""
        found = np.zeros((self._groups, self.plan.lanes), bool)
        for group, starts in enumerate(self._arrays["contact_tape_starts"] if self.plan.collides else ()):
            rows = self._arrays["contact_tape"][group, : starts[-1]]
            lanes, counts = (rows[:, tape.CONTACT[name][0]].astype(int) for name in ("lane", "count"))
            found[group, lanes[counts > 1]] = True
        return found.ravel()[: self.batch.num_envs]

    def _prepare(self) -> None:
        if self._launch:
            return
        arrays = {name: self.batch.arrays[name] for name in ("floats", "integers")}
        arrays |= {name: aligned_zeros(self.shapes[name]) for name in (*IN_LANES, "carried")}
        arrays |= {"contact_tape": np.zeros((self._groups, 1, size_of(tape.WORKING_CONTACT)), np.float32)}
        arrays |= {"contact_tape_starts": np.zeros(self.shapes["contact_tape_starts"], np.int32)}
        arrays["live"][:] = self.batch.arrays["live"]
        self._arrays, self._launch = arrays, StepLaunch(self.plan, arrays)
