"""One creature in its scene, driven by its controller, for the viewer."""

from collections import deque
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from taichi_softbody._readings import cell_stress, energy_density
from taichi_softbody.agents.controllers._load import check_task, read_controller, scene_controller
from taichi_softbody.agents.controllers._protocol import Controller, StoredController
from taichi_softbody.envs._episodes import EpisodeLoop
from taichi_softbody.envs._task_loading import TaskLike, load_task, task_name
from taichi_softbody.errors import InputError, RunError
from taichi_softbody.geometry.planar import in_space
from taichi_softbody.model import Model
from taichi_softbody.scene import Scene
from taichi_softbody.scene.problems import scene_error
from taichi_softbody.simulation import Simulation

IDLE_SECONDS = 10.0  # how long a scene with no task plays
CODA_SECONDS = 1.0  # played after a task ends early, so that a recording shows it done
POKE_RADIUS = 0.15  # body lengths


def poke_velocities(positions: np.ndarray, vertex: int, velocity: np.ndarray, body_length: float) -> np.ndarray:
    distances = np.linalg.norm(positions - positions[vertex], axis=1)
    return np.outer(np.exp(-((distances / (POKE_RADIUS * body_length)) ** 2)), velocity)


def _von_mises(stress: np.ndarray) -> np.ndarray:
    deviator = stress - np.trace(stress, axis1=1, axis2=2)[:, None, None] / 3 * np.eye(3)
    return np.sqrt(1.5 * (deviator * deviator).sum(axis=(1, 2)))


def _at_vertices(model: Model, of_elements: np.ndarray) -> np.ndarray:
    """The mean over the elements at each."""
    corners = np.concatenate([model.tets.ravel(), model.body.triangles.ravel()])
    values, count = (
        of_elements.repeat(np.repeat([4, 3], [len(model.tets), len(model.body.triangles)])),
        len(model.vertices),
    )
    return np.bincount(corners, values, count) / np.bincount(corners, None, count).clip(1)


def _named_drivers(scene: Scene, controller: StoredController, episodes: EpisodeLoop) -> list[tuple[str, Controller]]:
    others = [(name, read_controller(path)) for name, path in scene.controller.alternatives.items()]
    others = [] if episodes.task_name else others  # they are for the scene's own task
    named = [(scene.task.kind if scene.task else "", controller), *others]
    return [(f"{name} policy" if others else "policy", each.driver(episodes)) for name, each in named]


class Player:
    """With the same seed it plays the episode that `evaluate` scores. It can be stepped on after the episode's end."""

    def __init__(
        self,
        scene: Scene,
        *,
        policy: Path | None = None,
        use_policy: bool = True,
        target: ArrayLike | None = None,
        seed: int = 0,
        arch: str = "cpu",
        solver: str | None = None,
        task: TaskLike | None = None,
    ) -> None:
        task = None if task is None else load_task(task)
        scene, controller = scene_controller(scene, policy) if use_policy else (scene, None)
        check_task(controller, None if task is None else task_name(task))
        has_task = task is not None or scene.task is not None
        if not has_task and controller and scene.controller.qpcc:
            raise scene_error(scene, ("controller", "qpcc"), "goals need a task: add `task: {kind: letter}`")
        if not has_task and (controller or target is not None):
            raise scene_error(scene, (), "a policy or a target needs a task: add one, such as `task: {kind: swim}`")
        self._sim, self._seed = Simulation(scene, arch=arch, solver=solver), seed
        self.model, self.dt = self._sim.model, self._sim.dt
        self._episodes = EpisodeLoop.of(self._sim, task) if has_task else None
        self._nerves = self._episodes.nerves if self._episodes else self._sim.make_nerves()
        self._drivers: deque[tuple[str, Controller]] = deque()  # the first is in charge
        if self._episodes and controller:
            self._drivers.extend(_named_drivers(scene, controller, self._episodes))
        if target is not None and self.target is None:
            raise InputError("this scene's task cannot be steered: drop the target")
        self._centres: deque[np.ndarray] = deque(maxlen=1 + max(1, round(1 / self.dt)))
        self.target = target
        self.reset()

    @property
    def time(self) -> float:
        return self._steps * self.dt

    @property
    def positions(self) -> np.ndarray:
        """(n, 3), even for a planar body."""
        return in_space(self._sim.positions[0])

    @property
    def prop_positions(self) -> np.ndarray:
        return self._sim.prop_positions[0]

    @property
    def markers(self) -> np.ndarray | None:
        points = self._episodes.markers if self._episodes else None
        return None if points is None else points[0]

    @property
    def obstacle_transforms(self) -> np.ndarray | None:
        transforms = self._sim._obstacle_transforms
        return None if transforms is None else transforms[0]

    @property
    def steering_help(self) -> str:
        return self._episodes.task.steering_help if self._episodes else ""

    def steer(self, direction: np.ndarray) -> None:
        if self._episodes:
            self._episodes.steer(direction)

    def vertex_field(self, name: str) -> np.ndarray:
        """One of the viewer's colour fields, at each vertex."""
        sim, model, values = self._sim, self.model, np.zeros(len(self.model.vertices))
        if name == "stress":
            return _at_vertices(model, _von_mises(cell_stress(sim._stepper)[0]))
        if name == "energy":
            return energy_density(sim._stepper)[0]
        if name == "contact":
            return np.linalg.norm(sim.contact_forces[0], axis=1)
        values[model.pinned] = np.linalg.norm(sim.pin_forces[0], axis=1)
        return values

    def measurements(self) -> dict[str, np.ndarray]:
        """For the exports."""
        sim, tets = self._sim, len(self.model.tets)
        stress, energy = cell_stress(sim._stepper)[0], sim.energy
        found = {
            "stress": stress[:tets],
            "triangle_stress": stress[tets:],
            "contact_forces": sim.contact_forces[0],
            "prop_contact_forces": sim.prop_contact_forces[0],
            "pin_forces": sim.pin_forces[0],
        }
        found |= {f"{name}_energy": values[0] for name, values in vars(energy).items()}
        return {name: np.asarray(values, np.float32) for name, values in found.items() if values.size}

    @property
    def vertex_activation(self) -> np.ndarray:
        return self.model.vertex_activation(self._nerves.activation[0])

    @property
    def velocity(self) -> np.ndarray:
        """Of the centre of mass, over the last second."""
        return (self._centres[-1] - self._centres[0]) / (max(len(self._centres) - 1, 1) * self.dt)

    @property
    def target(self) -> np.ndarray | None:
        """The velocity asked for. Set it to steer, or to None to hand it back to the task."""
        targets = self._episodes.velocity_arrows[0] if self._episodes else None
        return None if targets is None else targets[0]

    @target.setter
    def target(self, velocity: ArrayLike | None) -> None:
        if self._episodes:
            self._episodes.context.command[0] = np.nan if velocity is None else velocity

    @property
    def finished(self) -> bool:
        return self._steps >= self._last_step

    @property
    def status(self) -> str:
        unaided = "central pattern" if len(self._nerves.periods) else "passive"
        name, driver = self._drivers[0] if self._drivers else (unaided, None)
        return getattr(driver, "status", name) + self._result

    @property
    def alternative(self) -> str | None:
        """The name of the policy that `switch` would hand over to."""
        return self._drivers[1][0] if len(self._drivers) > 1 else None

    def switch(self) -> None:
        """Hand over to the next of the scene's policies, in whatever state the creature is."""
        self._drivers.rotate(-1)

    def reset(self) -> None:
        if self._episodes:
            self._episodes.rngs[0] = np.random.default_rng(self._seed)
            self._episodes.reset(np.ones(1, bool))
        else:
            self._sim.randomise([np.random.default_rng(self._seed)])
            self._sim.reset()
            self._nerves.reset()
        self._steps, self._result = 0, ""
        self._last_step = self._episodes.limit if self._episodes else round(IDLE_SECONDS / self.dt)
        self._centres.clear()
        self._note_centre()

    def step(self) -> None:
        self._steps += 1
        if self._episodes:
            diverged = self._step_episode(self._episodes)
        else:
            self._sim.step(self._nerves.step())
            diverged = bool(self._sim.diverged[0])
        if diverged:
            raise RunError(f"the body went non-finite at {self.time:.2f} s: raise solver.substeps")
        self._note_centre()

    def poke(self, vertex: int, velocity: ArrayLike) -> None:
        """Add a velocity at a vertex, fading with distance from it."""
        dim = self._sim.dim
        self._sim.push(
            poke_velocities(self._sim.positions[0], vertex, np.asarray(velocity)[:dim], self.model.body_length)
        )

    def _step_episode(self, episodes: EpisodeLoop) -> bool:
        actions = self._drivers[0][1](episodes.observe()) if self._drivers else np.zeros((1, episodes.num_actions))
        _, terminated, truncated, info = episodes.step(actions)
        if (terminated[0] or truncated[0]) and not self._result:
            self._result = f", task {'done' if info['is_success'][0] else 'not done'} at {self.time:.1f} s"
            self._last_step = self._steps + round(CODA_SECONDS / self.dt) * bool(terminated[0])
        return bool(info["diverged"][0])

    def _note_centre(self) -> None:
        self._centres.append(np.average(self.positions, axis=0, weights=self.model.masses))
