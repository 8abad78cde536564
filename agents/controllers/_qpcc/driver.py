"""The controller at work: it follows the phases, solves each frame, and hands over nothing but muscle levels."""

from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import ThreadpoolController

from taichi_softbody.agents.controllers._qpcc.checks import KEYS
from taichi_softbody.agents.controllers._qpcc.goals import Frame
from taichi_softbody.agents.controllers._qpcc.planner import Planner
from taichi_softbody.agents.controllers._qpcc.problem import Modes, Problem
from taichi_softbody.agents.controllers._qpcc.search import solve_qpcc, solve_static
from taichi_softbody.envs._episodes import EpisodeLoop
from taichi_softbody.envs.tasks import Manoeuvre
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.scene.schema._goals import Phase, Qpcc


@dataclass
class Memory:
    """What one environment carries from a frame to the next."""

    phase: int = 0
    phase_start: int = 0  # in steps
    modes: dict[int, int] = field(default_factory=dict)  # by the patch's cell
    holding: bool = False  # whether the last frame had no feasible solution
    held: int = 0  # such frames in this episode
    # The last frame's, for study:
    problem: Problem | None = None
    warm: Modes | None = None


class QpccDriver:
    """It reads the state from the episodes, and not from the observations."""

    def __init__(self, settings: Qpcc, episodes: EpisodeLoop) -> None:
        if not isinstance(episodes.task, Manoeuvre):
            raise scene_error(episodes.sim.scene, KEYS, "goals need a task of their kind: write `task: {kind: letter}`")
        if episodes.nerves.settings.model != "direct":
            raise scene_error(episodes.sim.scene, ("nerves", "model"), "qpcc sets each muscle's level: write `direct`")
        self.settings, self._episodes, self._task = settings, episodes, episodes.task
        self.planner = Planner(episodes.sim.model, settings, settings.horizon * episodes.sim.dt)
        self.memories = [Memory() for _ in episodes.steps]
        self.frames = self.held = self.solves = 0  # over all environments and episodes
        self._threads = ThreadpoolController()

    @property
    def status(self) -> str:
        """Of the first environment."""
        memory, words = self.memories[0], ["static-contact QP" if self.settings.contacts == "static" else "QPCC"]
        if self.settings.phases:
            words.append(self.settings.phases[memory.phase].name)
        if memory.holding:
            words.append("no feasible solution: holding the last command")
        if memory.held:
            words.append(f"{memory.held} held")
        return ", ".join(words)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        episodes = self._episodes
        states = zip(episodes.sim.positions, episodes.sim.velocities, episodes.nerves.activation, strict=True)
        with self._threads.limit(limits=1, user_api="blas"):  # the matrices are too small to share out
            commands = [
                self._command(
                    env, Frame(x.astype(float), v.astype(float), self._task.pushes.on(env)), last.astype(float)
                )
                for env, (x, v, last) in enumerate(states)
            ]
        return np.array(commands, np.float32)

    def _command(self, env: int, frame: Frame, last: np.ndarray) -> np.ndarray:
        settings, step, dt = self.settings, self._episodes.steps[env], self._episodes.sim.dt
        if step == 0:
            self.memories[env] = Memory()
        memory, phase = self.memories[env], self._phase(env)
        goals = [(goal, step * dt) for goal in settings.goals]
        goals += [(goal, (step - memory.phase_start) * dt) for goal in phase.goals]
        best = None
        try:
            problem, patches = self.planner.problem(frame, goals, last, {*settings.relaxed, *phase.relaxed})
        except np.linalg.LinAlgError:  # the body is too far gone to linearise
            memory.problem = memory.warm = None
        else:
            cells = patches.cells.tolist()
            warm = tuple(map(memory.modes.get, cells, problem.static_modes))
            memory.problem, memory.warm = problem, warm if memory.modes else None
            static = settings.contacts == "static"
            best, solves = solve_static(problem) if static else solve_qpcc(problem, last, memory.warm, settings.budget)
            memory.modes = dict(zip(cells, best.modes, strict=True)) if best else {}
            self.solves += solves
        memory.holding = best is None
        memory.held += memory.holding
        self.frames, self.held = self.frames + 1, self.held + memory.holding
        return last if best is None else best.levels

    def _phase(self, env: int) -> Phase:
        """Moves on if the present one is over. The last goes on for good, unless the phases repeat."""
        phases, memory, step = self.settings.phases, self.memories[env], self._episodes.steps[env]
        if not phases:
            return Phase(name="")
        phase, elapsed = phases[memory.phase], (step - memory.phase_start + 0.5) * self._episodes.sim.dt
        event = "airborne" if self._task.airborne[env] else "landed"
        over = step > memory.phase_start and (elapsed > (phase.seconds or np.inf) or phase.until == event)
        if over and (self.settings.repeat or memory.phase + 1 < len(phases)):
            memory.phase, memory.phase_start = (memory.phase + 1) % len(phases), step
        return phases[memory.phase]


@dataclass(frozen=True)
class QpccController:
    settings: Qpcc

    def driver(self, episodes: EpisodeLoop) -> QpccDriver:
        return QpccDriver(self.settings, episodes)
