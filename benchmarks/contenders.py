"""What the speed benchmark times. A contender runs once, and gives its control steps per second."""

import time
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import reference_octopus

from taichi_softbody import NervousSystem, Scene, Simulation, load_scene
from taichi_softbody.agents.controllers._policy import load_policy
from taichi_softbody.envs import SoftBodyVectorEnv
from taichi_softbody.extras import install_command

BATCH = 32
STEPS = 15  # half a second
FLEX_OPTIONS = 'integrator="discrete" solver="CG"'
Contender = Callable[[], float]
Name = TypeVar("Name", bound=Hashable)


def race(contenders: Mapping[Name, Contender], rounds: int) -> dict[Name, np.ndarray]:
    """They take turns, so that a change in the machine's speed touches them all. A first round compiles."""
    table = np.array([[run() for run in contenders.values()] for _ in range(1 + rounds)])[1:]
    return dict(zip(contenders, table.T, strict=True))


def mujoco_model(substeps: int, options: str) -> tuple[Any, Any, np.ndarray]:
    """The module, the model, and the vertices' upward speeds at the start."""
    try:
        import mujoco
    except ImportError:
        raise SystemExit(f"This benchmark needs MuJoCo. Run: {install_command('benchmark')}") from None

    with np.load(reference_octopus.default_case()) as case:
        vertices, tets = case["vertices"], case["tets"]
    model = mujoco.MjModel.from_xml_string(f"""
        <mujoco>
          <option timestep="{1 / (30 * substeps)}" gravity="0 0 0" {options}/>
          <worldbody>
            <flexcomp name="octopus" type="direct" dim="3" mass="10" radius="0.001"
                      point="{" ".join(map(str, vertices.ravel()))}" element="{" ".join(map(str, tets.ravel()))}">
              <elasticity young="2e5" poisson="0.4" damping="0.0001"/>
              <contact contype="0" conaffinity="0" selfcollide="none"/>
            </flexcomp>
          </worldbody>
        </mujoco>""")
    return mujoco, model, 4 * (vertices[:, 0] ** 2 + vertices[:, 2] ** 2)


def mujoco_flex(substeps: int = 8, options: str = FLEX_OPTIONS) -> Contender:
    """The reference mesh as a passive flex, with no muscles, water, gravity or contact, by default at our 240 Hz."""
    mujoco, model, speeds = mujoco_model(substeps, options)
    data = mujoco.MjData(model)

    def run() -> float:
        mujoco.mj_resetData(model, data)
        data.qvel[1::3] = speeds
        start = time.perf_counter()
        mujoco.mj_step(model, data, nstep=substeps * STEPS)
        seconds = time.perf_counter() - start
        if not np.isclose(data.time, STEPS / 30):
            raise RuntimeError("MuJoCo went unstable and restarted, so its time means nothing")
        return STEPS / seconds

    return run


def replaying(sim: Simulation, activations: np.ndarray) -> Contender:
    state = sim.get_state()

    def run() -> float:
        sim.set_state(state)
        start = time.perf_counter()
        for activation in activations:
            sim.step(activation)
        return sim.num_envs * len(activations) / (time.perf_counter() - start)

    return run


def reference(num_envs: int, threads: int, steps: int = STEPS, **options: Any) -> Contender:
    case = reference_octopus.default_case()
    sim = reference_octopus.simulation(case, num_envs, threads=threads, **options)
    return replaying(sim, np.load(case)["activation"][:steps])


def stroke(scene: str, num_envs: int) -> Contender:
    """One stroke of the central pattern. In the bottle, it begins as the mantle meets the neck."""
    sim = Simulation(load_scene(scene), num_envs, threads=1)
    nerves = NervousSystem(sim.model)
    while nerves.time[0] < 1 or (sim.model.obstacles and not sim.get_state().solver["contact_force"].any()):
        sim.step(nerves.step())
    return replaying(sim, np.array([nerves.step() for _ in range(2 * STEPS)]))


def played(scene: Scene, seconds: float) -> Contender:
    """Moments from episodes of the scene's policy, one for each environment.

    Where there are obstacles, each is drawn from the steps at which that octopus presses on one.
    """
    envs, policy = SoftBodyVectorEnv(scene, BATCH, threads=1), load_policy(scene.controller.policy)
    sim, observations, rng = envs.sim, envs.reset(seed=0)[0], np.random.default_rng(0)
    moments, activations = [sim.get_state()[env] for env in range(BATCH)], []
    starts, seen = np.zeros((2, BATCH), int)
    for step in range(round(seconds / sim.dt)):
        state = sim.get_state()
        fits = (envs.episodes.steps == step) & (step + STEPS < seconds / sim.dt)
        fits &= state.solver["contact_force"].any(axis=1) if scene.obstacles else True
        seen += fits
        for env in np.flatnonzero(fits & (rng.random(BATCH) * seen < 1)):  # each such step is as likely as any other
            moments[env], starts[env] = state[env], step
        observations = envs.step(policy(observations))[0]
        activations.append(envs.episodes.nerves.activation)
    if not seen.all():
        raise RuntimeError("an octopus never touched the obstacles, so this would not time contact")
    for env, moment in enumerate(moments):
        sim.set_state(moment, np.arange(BATCH) == env)
    return replaying(sim, np.array(activations)[starts + np.arange(STEPS)[:, None], np.arange(BATCH)])


def self_colliding(name: str) -> Scene:
    scene = load_scene(name)
    return scene.model_copy(update={"creature": scene.creature.model_copy(update={"self_collision": True})})
