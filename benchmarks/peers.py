"""Peers beyond the baseline in contenders.py: MuJoCo at its fastest settings and in its rollout, and Newton."""

import time
from contextlib import suppress

import numpy as np
import reference_octopus
from contenders import BATCH, FLEX_OPTIONS, STEPS, Contender, mujoco_flex, mujoco_model, race, reference

from taichi_softbody.geometry.topology import tet_volumes

# Substeps and CG iterations. The first keeps our 240 Hz, and the second is the fastest that was found within 10 mm.
TUNED = (8, 5), (2, 10)
NEWTON_ITERATIONS = 1, 10  # the fewest, and those of Newton's own example


def flex_error(substeps: int, options: str) -> float:
    """The RMS distance in m from the baseline's vertices, in the worst frame."""
    paths = []
    for count, own in (8, FLEX_OPTIONS), (substeps, options):
        mujoco, model, speeds = mujoco_model(count, own)
        data = mujoco.MjData(model)
        data.qvel[1::3] = speeds
        for _ in range(STEPS):
            mujoco.mj_step(model, data, nstep=count)
            paths.append(data.qpos.reshape(-1, 3).copy())
    return float(np.sqrt((np.subtract(paths[:STEPS], paths[STEPS:]) ** 2).sum(axis=2).mean(axis=1)).max())


def mujoco_rollout(count: int = 2) -> Contender:
    """The same flex, in MuJoCo's own batched rollout on one thread."""
    mujoco, model, speeds = mujoco_model(8, FLEX_OPTIONS)
    from mujoco import rollout

    data, kind = mujoco.MjData(model), mujoco.mjtState.mjSTATE_FULLPHYSICS
    data.qvel[1::3], state = speeds, np.zeros(mujoco.mj_stateSize(model, kind))
    mujoco.mj_getState(model, data, state, kind)

    def run() -> float:
        start = time.perf_counter()
        rollout.rollout(model, data, np.tile(state, (count, 1)), nstep=8 * STEPS)
        return count * STEPS / (time.perf_counter() - start)

    return run


def newton_vbd(iterations: int) -> Contender:
    """The same passive mesh and material in Newton's VBD solver at 240 Hz, on the CPU. Raises ImportError."""
    import newton
    import warp

    warp.config.log_level = warp.LOG_WARNING
    warp.set_device("cpu")
    with np.load(reference_octopus.default_case()) as case:
        vertices, tets = case["vertices"], case["tets"]
    volumes = tet_volumes(vertices, tets)
    indices = np.where(volumes[:, None] > 0, tets, tets[:, [1, 0, 2, 3]]).ravel()
    builder, density = newton.ModelBuilder(), 10 / np.abs(volumes).sum()
    pose = {"pos": warp.vec3(0.0), "rot": warp.quat_identity(), "scale": 1.0, "vel": warp.vec3(0.0)}
    material = {"density": density, "k_mu": 2e5 / 2.8, "k_lambda": 2e5 / 0.7, "k_damp": 0.0}
    builder.add_soft_mesh(vertices=vertices.tolist(), indices=indices, add_surface_mesh_edges=False, **pose, **material)
    builder.color()
    model = builder.finalize()
    model.set_gravity((0, 0, 0))
    solver, control = newton.solvers.SolverVBD(model, iterations=iterations), model.control()

    def run() -> float:
        states = [model.state(), model.state()]
        states[0].particle_qd.assign(np.outer(4 * (vertices[:, 0] ** 2 + vertices[:, 2] ** 2), [0, 1, 0]))
        start = time.perf_counter()
        for _ in range(8 * STEPS):
            solver.step(states[0], states[1], control, None, 1 / 240)
            states.reverse()
        seconds = time.perf_counter() - start
        if not np.abs(states[0].particle_q.numpy()).max() < 10:
            raise RuntimeError("Newton went unstable, so its time means nothing")
        return STEPS / seconds

    return run


def report(rounds: int) -> None:
    peers = {"MuJoCo flex, the baseline": mujoco_flex(), "MuJoCo's rollout": mujoco_rollout()}
    import mujoco

    mujoco.set_mju_user_warning(lambda _: None)  # that so few iterations do not converge
    for substeps, iterations in TUNED:
        options = f'{FLEX_OPTIONS} iterations="{iterations}"'
        error = 1e3 * flex_error(substeps, options)
        name = f"MuJoCo at {30 * substeps} Hz, {iterations} iterations, {error:.1f} mm off"
        peers[name] = mujoco_flex(substeps, options)
    with suppress(ImportError):
        peers |= {f"Newton's VBD, {count} iterations": newton_vbd(count) for count in NEWTON_ITERATIONS}
    rates = race({"batch": reference(BATCH, 1), "alone": reference(1, 1), **peers}, rounds)
    print("Peer, its control steps per second, and ours over that in a batch and alone")
    for name in peers:
        ratios = (np.median(rates[ours] / rates[name]) for ours in ("batch", "alone"))
        print("  {:52}{:8.0f}{:8.1f}{:8.1f}".format(name, np.median(rates[name]), *ratios))
    if not any("Newton" in name for name in peers):
        print("  To time Newton too: pip install newton")
