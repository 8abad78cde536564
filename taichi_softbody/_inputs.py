"""What a caller gives the next step besides activation: forces, and where the pins and the obstacles go."""

import zlib
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from taichi_softbody._arguments import for_each
from taichi_softbody._obstacle_motion import ObstacleMotion
from taichi_softbody._stepper import Stepper
from taichi_softbody.errors import InputError
from taichi_softbody.solver.plan import DRIVEN, LOADED, MOVING


class Inputs:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper, model, self._num_envs = stepper, stepper.given.creature, stepper.num_envs
        self._pinned, self.obstacles = model.pinned, ObstacleMotion(model.scene, self._num_envs)
        self.pin_goals = np.full((self._num_envs, len(model.pinned), model.body.dimensions), np.nan, np.float32)
        self.last_loads = np.zeros((self._num_envs, 1))  # at high accuracy, a checksum of the last step's forces

    def move_pins(self, envs: np.ndarray, positions: ArrayLike) -> None:
        if not len(self._pinned):
            raise InputError("this body has no pinned vertices to move: add `pinned` to the scene's creature")
        goals = for_each("positions", positions, envs, self.pin_goals.shape)
        self._stepper.enable(DRIVEN)
        self.pin_goals[envs] = goals

    def move_obstacle(
        self, envs: np.ndarray, index: int, position: ArrayLike | None, rotation: ArrayLike | None, *, at_once: bool
    ) -> None:
        count, vectors = len(self.obstacles.home), (self._num_envs, 3)
        if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= index < count:
            raise InputError(f"there is no obstacle {index!r}: the scene has {count}, counted from 0")
        goals = self.obstacles.goals[envs, index]
        if position is not None:
            goals[:, :3] = for_each("position", position, envs, vectors)
        if isinstance(rotation, Rotation):
            goals[:, 3:] = for_each("rotation", rotation.as_quat(), envs, (self._num_envs, 4))
        elif rotation is not None and len(angles := for_each("rotation", rotation, envs, vectors)):
            goals[:, 3:] = Rotation.from_euler("xyz", np.array(angles, float), degrees=True).as_quat()
        self._stepper.enable(MOVING)
        self.obstacles.goals[envs, index] = goals
        if at_once:
            self.obstacles.poses[envs, index] = goals
            self._stepper.batch.write("clearance", envs, 0)

    def restore(self, envs: np.ndarray, poses: np.ndarray | None, loads: ArrayLike) -> None:
        """Forget any goals. With no poses, the obstacles go where the scene puts them."""
        poses = self.obstacles.home if poses is None else poses
        if (poses != self.obstacles.home).any():
            self._stepper.enable(MOVING)
        self.obstacles.place(envs, poses)
        self.pin_goals[envs], self.last_loads[envs] = np.nan, loads

    def begin_step(self, forces: np.ndarray | None) -> None:
        self._load(forces)
        stepper = self._stepper
        if DRIVEN in stepper.features:
            positions = stepper.split("x")[0]
            moves = np.zeros(positions.shape)
            moves[:, self._pinned] = np.nan_to_num(self.pin_goals - positions[:, self._pinned])
            at_nodes = stepper.nodes.at_nodes(stepper.with_props(moves / stepper.implicit_steps))
            stepper.write("pin_step", at_nodes * ~stepper.stepped.per_vertex("free")[:, None])
            self.pin_goals[:] = np.nan
        if MOVING in stepper.features:
            stepper.write("poses", self.obstacles.rows(stepper.implicit_steps))
            self.obstacles.arrive()

    def _load(self, forces: np.ndarray | None) -> None:
        stepper = self._stepper
        if forces is not None:
            stepper.enable(LOADED)
            stepper.write("force", stepper.nodes.loads(stepper.with_props(forces)))
        elif LOADED in stepper.features:
            stepper.write("force", np.zeros(self._num_envs))
        if stepper.settings.accuracy == "high" and (forces is not None or self.last_loads.any()):
            # Extrapolating across a jump in the forces would give the wrong impulse, so the history starts afresh.
            rows = np.zeros((self._num_envs, 1)) if forces is None else forces
            loads = np.array([[zlib.crc32(row.tobytes()) if row.any() else 0] for row in rows], float)
            stepper.batch.write("free_steps", np.flatnonzero(loads != self.last_loads), 0)
            self.last_loads = loads
