"""The adjoint of contact. Each constraint has a force on the multiplier, as it has one on the body.

A contact law is a fixed point, f = answer(f - k J moved). With D as that function's Jacobian, the adjoint's force obeys
force = D' (force - k J multiplier). So a contact that sticks holds the multiplier still, and an open one has no force.
Sliding makes D asymmetric. The `miss` of that equation is therefore minimised, by Orthomin(1), with the global solve
standing for the body. That is done within each iteration of krylov.py.
"""

import numpy as np

from taichi_softbody.solver.adjoint.constraints import Constraint, Contact
from taichi_softbody.solver.adjoint.krylov import UNWARP
from taichi_softbody.solver.adjoint.layers import cotangent
from taichi_softbody.solver.expressions import UNDERFLOW, maximum, where
from taichi_softbody.solver.linear import rigid, warping
from taichi_softbody.solver.passes import Body, Env, Pass, Vertex

MOST_ITERATIONS = 20  # within one of krylov.py's
OF_ALLOWED = 0.15  # of the energy of its error
OF_DECREMENT = 0.03  # or of its direction, while that is still long


def _transposed(constraint: Constraint, vector: np.ndarray) -> np.ndarray:
    return np.asarray(constraint.jacobian.reshape(3, 3) @ vector)


def _inner(constraint: Constraint, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """An energy."""
    return one @ other / constraint.stiffness


def linearise(constraint: Constraint, env: Env) -> None:
    """Find D', and start from the force of the step after."""
    constraint.stiffness = constraint.inertia * (1 + constraint.mass_scale)
    columns, nothing = [], [np.zeros(3)] * 4
    for seed in np.eye(3):
        found = constraint.pull_back((("net", "net"),), [seed, *nothing]) if seed[: env.plan.dimensions].any() else {}
        columns.append([-found.get(("net", 0, axis), 0.0) for axis in range(3)])
    constraint.jacobian = np.array(columns).T.ravel()
    last = constraint.last_force
    constraint.force = force = _transposed(constraint, last)
    constraint.last_force = last - force  # for a vertex's next contact
    constraint.scatter("base_residual", force)


def _miss(constraint: Constraint, force: np.ndarray, multiplier: np.ndarray) -> np.ndarray:
    return np.asarray(_transposed(constraint, constraint.softened(force) - multiplier * constraint.stiffness) - force)


def _clear_load(vertex: Vertex, body: Body, env: Env) -> None:
    vertex.load = 0


def _begin(env: Env) -> None:
    env.miss_size = env.last_image_size = env.dual_iteration = 0


BEGIN = Pass(_clear_load, env=_begin)


def measure_miss(constraint: Constraint, env: Env) -> None:
    multiplier = constraint.gather("multiplier") + constraint.gather("direction")
    constraint.miss = miss = _miss(constraint, constraint.force, multiplier)
    constraint.search = constraint.image = 0
    constraint.scatter("load", miss)
    env.miss_size = env.miss_size + _inner(constraint, miss, miss)


def _go_on(env: Env) -> None:
    allowed = env.allowed * OF_ALLOWED
    env.unsettled = env.miss_size > allowed
    far = env.miss_size > maximum(env.decrement * OF_DECREMENT, allowed)
    env.pushing = pushing = env.active * far * (env.dual_iteration < MOST_ITERATIONS)
    env.dual_iteration, env.solves = env.dual_iteration + pushing, env.solves + pushing
    env.overlap = env.image_size = env.expected = 0


GO_ON = Pass(env=_go_on)
WEIGH_LOAD = Pass(lambda vertex, body, env: rigid.moments(vertex, body, vertex.load), 6, rigid.set_load)


def _keep_response(vertex: Vertex, body: Body, env: Env) -> None:
    vertex.pushed, vertex.load = warping.solution_of(vertex, body), 0


KEEP_RESPONSE = UNWARP, Pass(_keep_response)


def measure_image(constraint: Constraint, env: Env) -> None:
    """By how much the misses would fall, if they were added to the forces."""
    miss = constraint.miss
    constraint.new_image = image = -_miss(constraint, miss, constraint.gather("pushed"))
    env.overlap = env.overlap + _inner(constraint, image, constraint.image)
    env.image_size = env.image_size + _inner(constraint, image, image)
    env.expected = env.expected + _inner(constraint, image, miss)


def _minimise(env: Env) -> None:
    env.kept = kept = -env.overlap / (env.last_image_size + UNDERFLOW)
    env.last_image_size = size = maximum(env.image_size + kept * env.overlap, env.image_size * 1e-6)
    env.share, env.miss_size = where(env.pushing, env.expected / (size + UNDERFLOW), 0), 0


MINIMISE = Pass(env=_minimise)


def descend(constraint: Constraint, env: Env) -> None:
    kept, share = where(env.pushing, env.kept, 0), env.share
    constraint.search = search = constraint.miss + constraint.search * kept
    constraint.image = image = constraint.new_image + constraint.image * kept
    constraint.force, constraint.miss = constraint.force + search * share, (miss := constraint.miss - image * share)
    constraint.scatter("base_residual", search * share)
    constraint.scatter("load", miss)
    env.miss_size = env.miss_size + _inner(constraint, miss, miss)


def reverse(constraint: Constraint, env: Env) -> None:
    """Once the multiplier is known: pull it back to where the step began, and to the friction."""
    force, multiplier = constraint.force, constraint.gather("multiplier")
    seed = multiplier + (_miss(constraint, force, multiplier) - constraint.softened(force)) * (1 / constraint.stiffness)
    shares = [corner.multiplier for corner in constraint.corners] if isinstance(constraint, Contact) else []
    found = constraint.pull_back((("x", "x"), ("drive", "drive")), [seed, *shares])
    for index, corner in enumerate(constraint.corners):
        own = corner.in_layer(cotangent)
        own.start = own.start + np.array([found.get(("x", index, axis), 0.0) for axis in range(3)])
    for (name, index, *_), value in found.items():
        if name == "drive":
            constraint.add_to_drive(index, value)
    constraint.scatter("moved", force, cotangent)
    constraint.last_force = constraint.last_force + force
