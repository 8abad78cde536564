"""Print the speed ratios of docs/performance.md. Run it on an idle machine with at least two cores.

    python benchmarks/speed.py [--rounds 9]

The contenders take turns, round after round, so that a change in the machine's speed touches them all. Each ratio is
the median of the rounds' ratios.
"""

import argparse
import time
from collections.abc import Callable

import mujoco
import numpy as np
import reference_octopus

from taichi_softbody import NervousSystem, Simulation, load_scene

BATCH = 32
LARGE_BATCH = 256  # with few groups of 16 to share out, one thread often waits for the other
STEPS = 15  # half a second
Contender = Callable[[], float]  # runs once, and gives control steps per second


def mujoco_flex() -> Contender:
    """The reference mesh as a passive flex, with no muscles, water, gravity or contact, at the same 240 Hz."""
    with np.load(reference_octopus.default_case()) as case:
        vertices, tets = case["vertices"], case["tets"]
    model = mujoco.MjModel.from_xml_string(f"""
        <mujoco>
          <option timestep="{1 / 240}" gravity="0 0 0" integrator="discrete" solver="CG"/>
          <worldbody>
            <flexcomp name="octopus" type="direct" dim="3" mass="10" radius="0.001"
                      point="{" ".join(map(str, vertices.ravel()))}" element="{" ".join(map(str, tets.ravel()))}">
              <elasticity young="2e5" poisson="0.4" damping="0.0001"/>
              <contact contype="0" conaffinity="0" selfcollide="none"/>
            </flexcomp>
          </worldbody>
        </mujoco>""")
    data = mujoco.MjData(model)

    def run() -> float:
        mujoco.mj_resetData(model, data)
        data.qvel[1::3] = 4 * (vertices[:, 0] ** 2 + vertices[:, 2] ** 2)
        start = time.perf_counter()
        mujoco.mj_step(model, data, nstep=8 * STEPS)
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


def reference(num_envs: int, threads: int, **options: str) -> Contender:
    case = reference_octopus.default_case()
    sim = reference_octopus.simulation(case, num_envs, threads=threads, **options)
    return replaying(sim, np.load(case)["activation"][:STEPS])


def octopus(scene: str, num_envs: int) -> Contender:
    """One stroke of the central pattern. In the bottle, it begins as the mantle meets the neck."""
    sim = Simulation(load_scene(scene), num_envs, threads=1)
    nerves = NervousSystem(sim.model)
    while nerves.time[0] < 1 or (sim.model.obstacles and not sim.get_state().solver["contact_force"].any()):
        sim.step(nerves.step())
    return replaying(sim, np.array([nerves.step() for _ in range(2 * STEPS)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    rounds = parser.parse_args().rounds
    contenders = {
        "MuJoCo flex": mujoco_flex(),
        "reference, one thread": reference(BATCH, 1),
        "reference, two threads": reference(2 * BATCH, 2),
        "large batch, one thread": reference(LARGE_BATCH, 1),
        "large batch, two threads": reference(LARGE_BATCH, 2),
        "reference, one alone": reference(1, 1),
        "reference, CG": reference(BATCH, 1, solver="cg"),
        "reference, Jacobi": reference(BATCH, 1, solver="jacobi"),
        "open water": octopus("octopus_swim", BATCH),
        "bottle neck": octopus("octopus_bottle", BATCH),
        "bottle neck, one alone": octopus("octopus_bottle", 1),
        "real time": lambda: 30.0,
    }
    table = np.array([[run() for run in contenders.values()] for _ in range(1 + rounds)])[1:]  # the first compiles
    rates = dict(zip(contenders, table.T, strict=True))

    print("Control steps per second")
    for name, values in rates.items():
        print(f"  {name:52}{np.median(values):8.0f}")
    print("Ratios (lowest to highest)")
    for above, below in [
        ("reference, one thread", "MuJoCo flex"),
        ("reference, two threads", "reference, one thread"),
        ("large batch, two threads", "large batch, one thread"),
        ("reference, one thread", "reference, one alone"),
        ("bottle neck", "open water"),
        ("bottle neck, one alone", "real time"),
    ]:
        ratios = rates[above] / rates[below]
        print(f"  {f'{above} / {below}':52}{np.median(ratios):8.2f}  ({ratios.min():.2f} to {ratios.max():.2f})")
    print("Error on the reference case, in mm (shipped settings, converged)")
    for solver in ("cholesky", "cg", "jacobi"):
        case = reference_octopus.default_case()
        errors = [reference_octopus.error(case, solver=solver, **more) for more in ({}, reference_octopus.CONVERGED)]
        print(f"  {solver:52}{1e3 * errors[0]:8.1f}{1e3 * errors[1]:8.1f}")


if __name__ == "__main__":
    main()
