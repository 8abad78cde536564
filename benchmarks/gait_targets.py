"""Measure the shipped gaits, repertoire and stunts. Each is also played with a much finer solver."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from taichi_softbody import Scene, load_scene
from taichi_softbody.agents.controllers._gaits.files import OpenLoop
from taichi_softbody.agents.controllers._gaits.modes import abstracted
from taichi_softbody.agents.controllers._load import read_controller
from taichi_softbody.envs import SoftBodyVectorEnv

TRAVELLERS = ("snake_crawl", "shark_swim", "ray_swim")
STUNTS = ("dolphin_leap", "dolphin_somersault", "dolphin_ball")


def changed(scene: Scene, **sections: dict[str, Any]) -> Scene:
    data = scene.model_dump()
    return Scene(**data | {name: data[name] | keys for name, keys in sections.items()})


def finer(scene: Scene) -> Scene:
    return changed(scene, solver={"substeps": 3 * scene.solver.substeps, "tolerance": scene.solver.tolerance / 10})


def play(
    scene: Scene, count: int = 4, modes: int | None = None, watch: Callable[[Any], None] | None = None
) -> tuple[Any, np.ndarray, np.ndarray]:
    """Seeds 0 to count - 1, with the scene's controller or its abstraction. Gives episodes, returns and successes."""
    envs = SoftBodyVectorEnv(scene, count, threads=1)
    envs.reset(seed=0)
    episodes, controller = envs.episodes, read_controller(scene.controller.policy)
    driver = (
        OpenLoop(episodes, abstracted(controller.gait, modes).levels, str) if modes else controller.driver(episodes)
    )
    returns, (successes, ended) = np.zeros(count), np.zeros((2, count), bool)
    while not ended.all():
        reward, terminated, truncated, info = episodes.step(driver(episodes.observe()))
        returns, successes = returns + reward * ~ended, np.where(ended, successes, info["is_success"])
        ended |= terminated | truncated
        if watch:
            watch(episodes)
    return episodes, returns, successes


def distance(scene: Scene, modes: int | None = None) -> float:
    return play(scene, modes=modes)[1].mean()


def isotropic(scene: Scene, friction: float) -> Scene:
    return changed(scene, ground={"friction": friction, "forward": None, "backward": None})


def stunt(scene: Scene, count: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """The episodes, the successes, and for each that flew, a parabola's fit to its centre in its longest flight.

    A fit is the acceleration along x, y and z in m/s^2, the greatest miss in m, and the flight's seconds.
    """
    history = []
    episodes, _, successes = play(
        scene, count, watch=lambda e: history.append((e.task.pose.centre * e.task.length, e.task.flying.copy()))
    )
    (centres, flying), fits = map(np.array, zip(*history, strict=True)), []
    for env in range(count):
        steps = np.flatnonzero(flying[:, env])
        steps = max(np.split(steps, 1 + np.flatnonzero(np.diff(steps) > 1)), key=len)
        if len(steps) > 3:
            times, path = (steps - steps[0]) * episodes.sim.dt, centres[steps, env]
            fit = np.polyfit(times, path, 2)
            fits.append([*2 * fit[0], np.abs(np.vander(times, 3) @ fit - path).max(), times[-1]])
    return episodes, successes, np.array(fits).reshape(-1, 5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=(*TRAVELLERS, "shark_targets", *STUNTS))
    parser.add_argument("--episodes", type=int, default=50)
    args = parser.parse_args()
    for name in args.scenes:
        scene = load_scene(name)
        print(name)
        if scene.task.kind == "travel":
            learned, others = distance(scene), {"finer solver": distance(finer(scene))}
            others |= {f"{modes} mode(s)": distance(scene, modes) for modes in (2, 1)}
            for friction in (scene.ground.forward, scene.ground.friction) if scene.ground else ():
                others[f"isotropic friction {friction:g}"] = distance(isotropic(scene, friction))
            print(f"  {learned:.2f} body lengths in {scene.task.seconds:g} s")
            print(*(f"  {label}: {value:.2f} ({value / learned:.0%})" for label, value in others.items()), sep="\n")
            continue
        for label, variant in ("shipped solver", scene), ("finer solver", finer(scene)):
            if scene.task.kind == "targets":
                episodes, _, successes = play(variant, args.episodes)
                longest = episodes.steps[0] * episodes.sim.dt
                print(f"  {label}: {successes.sum()} of {args.episodes}, the longest in {longest:.0f} s")
                continue
            episodes, successes, fits = stunt(variant, args.episodes)
            print(f"  {label}: {successes.sum()} of {args.episodes}")
            sizes = {"clearance (body lengths)": episodes.task.cleared, "revolutions": episodes.task.revolutions}
            columns = "acceleration x", "acceleration y", "acceleration z", "miss (m)", "flight (s)"
            for title, values in (sizes | dict(zip(columns, fits.T, strict=True)) if len(fits) else sizes).items():
                print(f"    {title}: {np.median(values):.4g} ({values.min():.4g} to {values.max():.4g})")


if __name__ == "__main__":
    main()
