"""How the cost of a step grows with the mesh and with the batch. speed.py prints and draws it."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import psutil
from contenders import race, reference, replaying

from taichi_softbody import Scene, Simulation, load_scene
from taichi_softbody.geometry.body import Body
from taichi_softbody.scene import Octopus

BATCHES = (64, 256, 1024)
USUAL_BATCH = 64
_FIRST, _SECOND = np.triu_indices(4, 1)
# A tet's corners are 0 to 3, and the middles of its edges 4 to 9. Four children keep a corner, and four share an edge.
_CHILDREN = [
    [0, 4, 5, 6],
    [1, 4, 7, 8],
    [2, 5, 7, 9],
    [3, 6, 8, 9],
    [4, 9, 5, 6],
    [4, 9, 6, 8],
    [4, 9, 8, 7],
    [4, 9, 7, 5],
]


def _split(body: Body) -> Body:
    ends = np.sort(np.stack([body.tets[:, _FIRST], body.tets[:, _SECOND]], axis=-1)).reshape(-1, 2)
    edges, numbers = np.unique(ends, axis=0, return_inverse=True)
    points = np.hstack([body.tets, len(body.vertices) + numbers.reshape(-1, 6)])
    vertices = np.vstack([body.vertices, body.vertices[edges].mean(axis=1)])
    return replace(body, vertices=vertices, tets=points[:, _CHILDREN].reshape(-1, 4))


def _octopus(layers: int, split: bool) -> dict[str, Any]:
    body = Octopus(arm_layers=layers).build()
    body = _split(body) if split else body
    keys = "name", "group", "points", "radius", "fibres"
    cords = [{key: getattr(cord, key) for key in keys} for cord in body.cords]
    return {"body": {"shape": "tets", "vertices": body.vertices, "tets": body.tets}, "muscles": {"cords": cords}}


def meshes(rounds: int) -> list[tuple[str, int, float, float]]:
    """The octopus, with each tet split in eight; and a cube, the shape whose Cholesky factor grows fastest."""
    cubes = [{"body": {"shape": "box", "size": (0.5,) * 3, "cells": (cells,) * 3}} for cells in (8, 11, 14, 18)]
    families = {
        ("octopus", "cholesky"): [_octopus(14, False), _octopus(14, True), _octopus(19, True)],
        ("cube", "cholesky"): cubes,
        ("cube", "jacobi"): cubes,
    }
    medium, contenders, work = load_scene("octopus_swim").medium, {}, {}
    for (name, solver), creatures in families.items():
        for creature in creatures:
            sim = Simulation(Scene(creature=creature, medium=medium), 16, threads=1, solver=solver, iterations=2)
            key = f"{name}, {solver}", len(sim.model.tets)
            work[key] = key[1] * sim.settings.substeps * sim.settings.iterations
            contenders[key] = replaying(sim, np.full((max(1, 20_000 // key[1]), sim.num_actuators), 0.01))
    costs = {key: 1e9 / (rates * work[key]) for key, rates in race(contenders, rounds).items()}
    firsts = {name: costs[name, tets] for name, tets in reversed(costs)}
    return [(*key, np.median(cost), np.median(cost / firsts[key[0]])) for key, cost in costs.items()]


def at_tolerance(rounds: int) -> list[tuple[str, int, float, float, float]]:
    """As a user would run them: tets, ms for each environment's control step, and ns and bytes for each tet in that."""
    swim, sims, contenders = load_scene("octopus_swim"), {}, {}
    for name, creature in ("octopus", _octopus(14, False)), ("octopus, ten times the tets", _octopus(19, True)):
        sims[name] = sim = Simulation(Scene(creature=creature, medium=swim.medium, nerves=swim.nerves), 16, threads=1)
        nerves = sim.make_nerves()
        contenders[name] = replaying(sim, np.array([nerves.step() for _ in range(15)]))
    cube = {"body": {"shape": "box", "size": (0.5,) * 3, "cells": (22,) * 3}, "position": (0, 0.26, 0)}
    name = "a cube that lands on the ground, alone"
    sims[name] = Simulation(Scene(creature=cube, ground={}), threads=1)
    contenders[name] = replaying(sims[name], np.zeros((10, 0)))
    rows = []
    for name, rates in race(contenders, rounds).items():
        sim, seconds = sims[name], 1 / np.median(rates)
        tets, size = len(sim.model.tets), sum(array.nbytes for array in sim._batch.arrays.values())
        rows.append((name, tets, 1e3 * seconds, 1e9 * seconds / tets, size / tets / sim.num_envs))
    return rows


def _megabytes_each(num_envs: int) -> float:
    reference(16, 1, 1)()  # compiles
    before = psutil.Process().memory_info().rss
    run = reference(num_envs, 1, 1)
    run()
    return (psutil.Process().memory_info().rss - before) / num_envs / 1e6


def batches(rounds: int) -> list[tuple[int, float, float, float]]:
    """The reference octopus on one thread. Memory is the growth of a fresh process, with one copy of the state."""
    rates = race({count: reference(count, 1, max(2, 512 // count)) for count in BATCHES}, rounds)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        memory = dict(zip(BATCHES, pool.map(_megabytes_each, BATCHES), strict=True))
    return [(n, 1e3 / np.median(rates[n]), np.median(rates[USUAL_BATCH] / rates[n]), memory[n]) for n in BATCHES]
