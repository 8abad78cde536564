"""How near the QPCC solver and the static-contact QP come to the optimum, on frames of the letter scenes.

python benchmarks/letters_gap.py [SCENE ...] [--frames 8] [--seed 0]

The frames are evenly spaced among those that have four patches and a feasible static QP, without which that has no gap.
"""

import argparse
from collections.abc import Callable

import numpy as np
from letters import Posed, play
from threadpoolctl import threadpool_limits

from taichi_softbody import load_scene
from taichi_softbody.agents.controllers._qpcc.problem import Problem
from taichi_softbody.agents.controllers._qpcc.search import Outcome, solve_exactly, solve_qpcc, solve_static

SCENES = ["letter_i_balance", "letter_f_slide", "letter_i_jump", "letter_t_twist", "letter_x_walk"]


def sample(problems: list[Posed], count: int, patches: int) -> list[Posed]:
    fit = [posed for posed in problems if len(posed.problem.cones) == patches and solve_static(posed.problem).best]
    return [fit[int((k + 0.5) / count * len(fit))] for k in range(count)] if len(fit) >= count else fit


def compare(posed: Posed, exactly: Callable[[Problem], Outcome] = solve_exactly) -> np.ndarray:
    """Rows of cost and QPs solved: for the static QP, the QPCC solver and the optimum."""
    outcomes = solve_static(posed.problem), solve_qpcc(*posed), exactly(posed.problem)
    return np.array([(outcome.best.cost, outcome.solves) for outcome in outcomes])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=SCENES)
    parser.add_argument("--frames", type=int, default=24, help="from each scene")
    parser.add_argument("--seed", type=int, default=0)
    arguments, results = parser.parse_args(), []
    print("scene                  static   QPs       QPCC   QPs    optimum   QPs")
    for name in arguments.scenes:
        for posed in sample(play(load_scene(name), seed=arguments.seed).problems, arguments.frames, 4):
            with threadpool_limits(1):
                results.append(compare(posed))
            print(f"{name:18}" + "".join(f"{cost:11.4f}{solves:6.0f}" for cost, solves in results[-1]), flush=True)
    print(f"{'mean':18}" + "".join(f"{cost:11.4f}{solves:6.0f}" for cost, solves in np.mean(results, axis=0)))
    static, ours, best = np.array(results)[..., 0].T
    gaps = np.where(np.isclose([static, ours], best, 1e-6, 0), 0, [static - best, ours - best])
    for label, scale in ("as in the paper's table 2", 1), ("with each problem's static cost scaled to 1", static):
        wide, narrow = (gaps / scale).sum(axis=1)
        ratio = f"{wide / narrow:.1f}" if narrow else "the solver has none"
        print(f"The static QP's mean gap over the solver's, {label}: {ratio}")
    optimal, worse = (gaps == 0).sum(axis=1), (ours > static).sum()
    print(f"Of {len(best)} problems, the static QP found the optimum in {optimal[0]} and the solver in {optimal[1]}.")
    print(f"The solver was worse than the static QP in {worse}.")
