"""Second-order time stepping: implicit Euler, from a start that is shifted to cancel its error.

For y' = f, a step of h is the two-step Adams method y1 = y0 + h f1 - h (f0 - f-1) / 2. It is A-stable, and like BDF2 it
damps a vibration at fourth order and keeps a stiff body's spin. Unlike BDF2, it has implicit Euler's matrix, so a body
can leave the shift out of any step. One does so after a reset, when it has no history, and while it touches anything:
across an impact, the shift would throw it back faster than it came.
"""

from typing import Any

from taichi_softbody.solver.expressions import minimum, where
from taichi_softbody.solver.integrator import WARM_START
from taichi_softbody.solver.passes import Body, Env, Pass, Vertex

SHARE = -0.5  # of the last change in f
HISTORY = 2  # the steps with no contact that the shift needs


def _choose_share(body: Body, env: Env, unready: Any) -> None:
    body.extrapolation = where(unready, 0, SHARE)


def _shift(vertex: Vertex, body: Body, env: Env) -> None:
    """The shift of position, `drift`, enters as more velocity, which the end of the step takes out again."""
    acceleration, share = vertex.acceleration, vertex.free * body.extrapolation
    vertex.drift = drift = (acceleration + vertex.kick) * share
    vertex.kick = kick = (acceleration - vertex.earlier_acceleration) * share
    vertex.earlier_acceleration, vertex.free_steps = acceleration, minimum(vertex.free_steps + 1, HISTORY)
    vertex.v = vertex.v + (drift + kick) * (1 / env.h)
    # The guess gets the shift and the rest of the last acceleration, unless the body is stiff and would undo them.
    rest = acceleration * share * ((1 - WARM_START) / SHARE)
    vertex.moved = moved = vertex.moved + (drift + kick + rest) * (env.stiff < 1)
    vertex.x = vertex.start + moved


# After the first guess.
SHIFT = Pass(_shift)
SHIFT_START = Pass(lambda vertex, body, env: [vertex.free_steps < HISTORY], 1, _choose_share), SHIFT
