"""Where each environment's obstacles are, and where the next step takes them."""

import numpy as np
from scipy.spatial.transform import Rotation

from taichi_softbody.model import facing
from taichi_softbody.scene import Scene
from taichi_softbody.solver.collision.poses import CHANGE, END, POSE_ROWS


class ObstacleMotion:
    """A pose is a position and a quaternion, in an array of shape (environments, obstacles, 7)."""

    def __init__(self, scene: Scene, num_envs: int) -> None:
        self.home = np.reshape([[*own.position, *facing(own).as_quat()] for own in scene.obstacles], (-1, 7))
        self.poses = np.tile(self.home, (num_envs, 1, 1))
        self.goals = self.poses.copy()

    def place(self, envs: np.ndarray, poses: np.ndarray) -> None:
        self.poses[envs] = self.goals[envs] = poses

    def rotations(self) -> Rotation:
        """Of each environment's obstacles in turn."""
        return Rotation.from_quat(self.poses[..., 3:].reshape(-1, 4))

    def transforms(self) -> np.ndarray:
        turns = (
            self.rotations().as_matrix().reshape(len(self.poses), -1, 3, 3)
            @ Rotation.from_quat(self.home[:, 3:]).inv().as_matrix()
        )
        return np.concatenate([turns, self.poses[..., :3, None] - turns @ self.home[:, :3, None]], axis=3)

    def rows(self, steps: int) -> np.ndarray:
        """For the kernel, which goes to the goals in so many equal steps, by the shorter way round."""
        now, count = self.rotations(), self.poses[..., 0].size
        turns = (Rotation.from_quat(self.goals[..., 3:].reshape(-1, 4)) * now.inv()).as_rotvec()
        rows = np.zeros((count, POSE_ROWS))
        rows[:, END:CHANGE] = np.hstack([now.as_matrix().reshape(-1, 9), self.poses[..., :3].reshape(-1, 3)])
        shifts = (self.goals - self.poses)[..., :3].reshape(-1, 3) / steps
        rows[:, CHANGE:] = np.hstack([Rotation.from_rotvec(turns / steps).as_matrix().reshape(-1, 9), shifts])
        return rows.reshape(len(self.poses), -1)

    def arrive(self) -> None:
        self.poses[:] = self.goals
