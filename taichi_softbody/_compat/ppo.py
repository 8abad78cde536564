"""Version 0.1.0's `train`, which ran PPO on a factory of environments. It is apart because it imports torch."""

from collections.abc import Callable
from pathlib import Path

import torch
from gymnasium.vector import VectorEnv

from taichi_softbody.agents.controllers._policy import Policy, load_policy
from taichi_softbody.agents.distributed._cluster import Cluster
from taichi_softbody.agents.learners._ppo.method import PpoMethod
from taichi_softbody.agents.runs._directory import POLICY
from taichi_softbody.agents.runs._loop import run
from taichi_softbody.agents.runs._progress import Watcher
from taichi_softbody.agents.runs._record import Request


def train(
    make_envs: Callable[..., VectorEnv],
    directory: str | Path,
    request: Request,
    *,
    threads: int | None = None,
    watcher: Watcher | None = None,
    checkpoint_seconds: float = 30.0,
    device: str | torch.device = "cpu",
    cluster: Cluster | None = None,
) -> Policy:
    method = PpoMethod(make_envs, threads=threads, device=device)
    run(method, directory, request, watcher=watcher, checkpoint_seconds=checkpoint_seconds, cluster=cluster)
    return load_policy(Path(directory) / POLICY)
