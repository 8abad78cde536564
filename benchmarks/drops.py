"""Drop six tilted shapes as `view` drops a bare mesh, at each size, stiffness and height, and see how they end."""

import argparse
import itertools
import logging
import tempfile
from pathlib import Path

import meshio
import numpy as np
from scipy.spatial import ConvexHull

from taichi_softbody import Scene, Simulation
from taichi_softbody.geometry.primitives import make_ball, make_box
from taichi_softbody.geometry.topology import boundary_faces, tube_faces
from taichi_softbody.scene.drop import GRAVITY, RestWatch, drop_scene

LENGTHS, MODULI, DROPS = (0.01, 0.3, 10), (1e3, 1e6, 3e9), (None, 3.5)
FILL_SIZE = 0.3  # of the length, which gives a few hundred tets


def revolved(radius: np.ndarray, height: np.ndarray, sides: int) -> tuple[np.ndarray, np.ndarray]:
    angle = 2 * np.pi * np.arange(sides) / sides
    points = np.stack([np.outer(radius, np.cos(angle)), np.outer(height, angle**0), np.outer(radius, np.sin(angle))], 2)
    return points.reshape(-1, 3), tube_faces(np.arange(len(radius) * sides).reshape(-1, sides))


def shapes() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Surfaces of length 1. The bowl is open, so it is a shell."""
    brick, rod = (make_box(size, (1, 1, 1)) for size in [(1, 0.6, 0.3), (1, 0.06, 0.06)])
    solids = {"brick": brick, "rod": rod, "ball": make_ball(0.5, 160)}
    around, up = np.linspace(0, 2 * np.pi, 13), np.linspace(0, 1.4, 6)
    return {name: (body.vertices, boundary_faces(body.tets)) for name, body in solids.items()} | {
        "cone": revolved(np.array([0, 0.35, 0]), np.array([0, 1, 1]), 10),
        "torus": revolved(0.36 + 0.14 * np.cos(around), 0.14 * np.sin(around), 24),
        "bowl": revolved(np.sin(up) / 2, -np.cos(up) / 2, 14),
    }


def outcome(scene: Scene) -> tuple[float, float, bool]:
    """The error in the distance fallen late in the fall, when it rested, and whether it stands on the floor."""
    sim = Simulation(scene, threads=1)
    model, x, error = sim.model, sim.positions[0], 0.0
    shares, height = model.shares, x[:, 1].min()
    watch, start, lowest = RestWatch(x, model.body_length), shares @ x[:, 1], height
    while not watch.finished:
        sim.step()
        x, time = sim.positions[0], sim.time[0]
        watch.see(x, time)
        lowest = np.minimum(lowest, x[:, 1].min())
        if 0.5 * height < (fallen := GRAVITY * time**2 / 2) < 0.85 * height:
            error = max(error, abs((start - shares @ x[:, 1]) / fallen - 1))
    feet = x[x[:, 1] < 3 * model.contact_gap][:, ::2]
    stands = lowest > 0 and len(feet) > 2
    if stands:
        overhang = (ConvexHull(feet, qhull_options="QJ").equations @ [*(shares @ x)[::2], 1]).max()
        stands = overhang < 0.01 * model.body_length
    return error, watch.last_moved if watch.at_rest else np.inf, bool(stands)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    logging.disable()
    print("shape  length  rested  standing  worst fall error  median and latest rest (s)")
    with tempfile.TemporaryDirectory() as folder:
        for (name, (vertices, faces)), length in itertools.product(shapes().items(), LENGTHS):
            meshio.write(file := Path(folder, f"{name}.obj"), meshio.Mesh(vertices, [("triangle", faces)]))
            size = None if name == "bowl" else FILL_SIZE * length
            scenes = (
                drop_scene(file, scale=length, rotation=(25, 10, 50), drop=drop, youngs_modulus=modulus, fill_size=size)
                for modulus, drop in itertools.product(MODULI, DROPS)
            )
            errors, rests, stands = np.array([outcome(scene) for scene in scenes]).T
            counts = f"{np.isfinite(rests).sum():4}/{len(rests)} {stands.sum():7.0f}/{len(rests)}"
            print(f"{name:6} {length:6} {counts} {errors.max():17.1%} {np.median(rests):12.1f} {rests.max():6.1f}")


if __name__ == "__main__":
    main()
