"""What test_gpu.py runs on each back end. A process has only one, so Vulkan's jobs run in a worker."""

import os
from pathlib import Path

import numpy as np
import own_energies
import reference_biped
import reference_octopus
from bodies import box, edited, run
from test_actuators import cable, cavity, lopsided_box

from taichi_softbody import Scene, Simulation, backend, load_scene
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.geometry.topology import grid_faces
from taichi_softbody.render.snapshot import Snapshots


def start(arch):
    os.environ["LP_NUM_THREADS"] = "0"  # on such small launches, the software driver's threads only wait for each other
    backend.start(arch)


def back_end(arch):
    sim = reference_octopus.simulation(reference_octopus.default_case(), 1, arch=arch)
    config = backend.ti.lang.impl.current_cfg()
    return sim.arch, config.arch.name, sim.settings.method


def reference_error(arch):
    return reference_octopus.error(reference_octopus.default_case(), arch=arch)


def escape(arch):
    scene = load_scene("octopus_bottle")
    envs, policy = SoftBodyVectorEnv(scene, 1, arch=arch, solver="jacobi"), load_policy(scene.controller.policy)
    sim, observations, crossings, touched = envs.sim, envs.reset(seed=1)[0], 0, False
    while True:
        observations, _, terminated, truncated, info = envs.step(policy(observations))
        crossings += sim.model.crosses_obstacle(sim.positions[0])
        touched |= sim.get_state().solver["contact_force"].any()
        if terminated[0] or truncated[0]:
            return info["is_success"][0], touched, crossings, type(envs.episodes.nerves).__name__


def thrown_at_the_neck(arch, speed, steps):
    sim = Simulation(load_scene("octopus_bottle"), 1, arch=arch, solver="jacobi")
    sim.reset(positions=sim.model.vertices + np.array([0.01, 0.42, 0]), velocities=[0.1 * speed, speed, 0])
    crossings = 0
    for _ in range(steps):
        sim.step()
        crossings += sim.model.crosses_obstacle(sim.positions[0])
    return sim.get_state(), crossings


def sheet_and_ball(arch):
    """A shell with a bending muscle, in water, that a ball hits; three environments, with CG and exact turns."""
    x, z = np.meshgrid(np.linspace(-0.2, 0.2, 9), np.linspace(-0.1, 0.1, 5), indexing="ij")
    vertices, triangles = np.stack([x, 0 * x, z], axis=-1).reshape(-1, 3), grid_faces(np.arange(45).reshape(9, 5))
    route = np.outer(np.linspace(-0.2, 0.2, 4), [1, 0, 0])
    cord = {"name": "c", "points": route, "radius": (0.2, 0.2), "fibres": "bending", "curvature": 5}
    scene = Scene(
        creature={
            "body": {"shape": "shell", "vertices": vertices, "triangles": triangles, "thickness": 0.02},
            "muscles": {"cords": [cord]},
        },
        props=[{"body": {"shape": "ball", "radius": 0.05}, "position": (0.013, 0.07, 0.021)}],
        medium={"water": {}},
        solver={"method": "cg", "inner_iterations": 4, "exact_turns": True},
    )
    sim = Simulation(scene, 3, arch=arch, threads=1)
    sim.reset(prop_velocities=np.array([[0, 0, 0], [0, -0.5, 0], [0.2, -1, 0]])[:, None])
    return sim


def ball_hits_sheet(arch):
    sim = sheet_and_ball(arch)
    for _ in range(4):
        sim.step(np.array([[1], [0.5], [0]]))
    return sim.get_state()


def on_land(arch, name):
    """Random muscle levels, with Jacobi's solve: on flat ground for the biped, and on bumps for the tetrapus."""
    sim, rng = Simulation(load_scene(name), 2, arch=arch, solver="jacobi"), np.random.default_rng(0)
    for _ in range(8):
        sim.step(rng.random((2, sim.num_actuators)))
    return sim.positions


def tethered(arch):
    sim = Simulation(own_energies.hanging_box(), 2, arch=arch, solver="jacobi")
    for _ in range(5):
        sim.step()
    return sim.positions


def every_contact(arch):
    """With every feature at once, the two boxes are thrown at each other and at the floor."""
    sim = Simulation(load_scene(Path(__file__).with_name("cases") / "every_contact.yaml"), arch=arch)
    sim.reset(velocities=[1, -0.8, 0], prop_velocities=[-1, -0.8, 0])
    touched = False
    for _ in range(8):
        sim.step()
        touched |= sim.get_state().solver["contact_force"].any()
    return np.hstack([sim.positions, sim.prop_positions]), touched


def quadratic(arch, seed=None):
    """At high accuracy, a muscle twitches in water, and then the body lands on the ground and a floor with its prop."""
    route = np.outer(np.linspace(-0.05, 0.05, 4), [1, 0, 0])
    creature = {"position": (0, 0.03, 0), "material": {"density": 3000, "damping": 0.001}}
    creature["muscles"] = {"cords": [{"name": "c", "points": route, "radius": (1, 1)}]}
    prop = {"body": {"shape": "box", "size": (0.02,) * 3, "cells": (1, 1, 1)}, "position": (0.013, 0.0615, 0.004)}
    world = {"props": [prop | {"material": {"density": 5000}}], "medium": {"water": {}}, "ground": {}}
    world["obstacles"] = [{"shape": "floor", "size": 0.1, "position": (0.06, 0.002, 0)}]
    scene = box((0.1, 0.04, 0.04), (2, 1, 1), creature=creature, solver={"accuracy": "high"}, **world)
    sim = Simulation(scene, 2, arch=arch, solver="jacobi")
    if seed is not None:
        sim.push(1e-6 * np.random.default_rng(seed).normal(size=sim.positions.shape))
    run(sim, 0.1, np.array([[0], [0.03]]))
    return np.hstack([sim.positions, sim.prop_positions]), sim.get_state().solver


def stiff_brick(arch):
    """A small plastic brick topples onto the ground."""
    material = {"youngs_modulus": 2e9, "poissons_ratio": 0.3}
    creature = {"position": (0, 0.012, 0), "rotation": (0, 0, 30), "material": material}
    sim = Simulation(box((0.02, 0.01, 0.02), (1, 1, 1), creature=creature, ground={}), arch=arch)
    run(sim, 0.4)
    return np.sort(sim.positions[0, :, 1]), sim.converged


def biped_error(arch):
    return reference_biped.step_errors(reference_biped.default_case(), arch=arch).max()


def diverges_alone(arch):
    sim = sheet_and_ball(arch)
    state = sim.get_state()[1]
    state.velocities[0, 0] = np.nan
    sim.set_state(state, np.arange(3) == 1)
    sim.step()
    diverged = sim.diverged
    sim.reset(diverged)
    sim.step()
    return diverged.tolist(), sim.diverged.tolist()


def excitation(arch, model):
    nerves = Simulation(edited("octopus_swim", nerves={"model": model}), 2, arch=arch).make_nerves()
    rng, levels = np.random.default_rng(0), []
    for step in range(12):
        levels.append(np.asarray(nerves.step(rng.uniform(-1, 1, (2, nerves.num_actions)))))
        if step == 5:
            nerves.set_state(0, nerves.get_state(1))
            nerves.reset(np.array([False, True]))
    return np.array(levels)


def picture(arch):
    sim = Simulation(load_scene("octopus_swim"), arch=arch)
    return Snapshots(sim.model, width=160, height=120).draw(sim.positions[0], np.zeros(sim.num_vertices))


def transfers_in_a_step(arch):
    """How many times the host waits for the device, with few and with many implicit steps of a fixed count."""
    sim, counts = Simulation(own_energies.hanging_box(), 2, arch=arch, solver="jacobi", iterations=2), []
    runtime = backend.ti.lang.impl.get_runtime()
    for substeps in (1, 8):
        sim._batch.settings = sim.settings.model_copy(update={"substeps": substeps})
        waits = []
        runtime.sync = lambda waits=waits: waits.append(runtime.prog.synchronize())
        sim.step(sim.make_nerves().step())
        del runtime.sync
        counts.append(len(waits))
    return counts


def soft_robot(arch, accuracy):
    """A hollow block with a cable and a cavity is pushed, carried by its pins, and struck by a moving obstacle."""
    route = cable([-0.028, 0.04, 0.025], [0.085, -0.02, 0.02], max_tension=2)
    creature = {"body": lopsided_box(), "cables": [route], "cavities": [cavity(max_pressure=3e3)]}
    creature |= {"pinned": {"box": [[-1, -1, -1], [-0.03, 1, 1]]}, "material": {"stiffness": 3e4, "damping": 0.005}}
    floor = {"shape": "floor", "size": 0.06, "position": (0.08, -0.034, 0)}
    scene = Scene(creature=creature, obstacles=[floor], solver={"accuracy": accuracy})
    sim = Simulation(scene, 2, arch=arch, solver="jacobi")
    sim.set_parameters(stiffness_scale=[0.6, 1.7], density_scale=[1.5, 1], gravity=[[0, -9.81, 0], [0, -3, 1]])
    for step in range(1, 6):
        sim.move_pins(sim.model.vertices[sim.model.pinned] + np.outer([1, -1], [0, 0, 0.001 * step])[:, None])
        sim.move_obstacle(0, [0.08, 0.002 * step - 0.034, 0])
        sim.step([[1, 0.5], [0.3, 1]], forces=[0.003, 0, 0])
    return sim.positions, sim.contact_forces.sum(axis=1), sim.pin_forces.sum(axis=1)
