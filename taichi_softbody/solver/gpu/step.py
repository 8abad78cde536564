"""One control step, as a queue of kernels. The host launches them one after another, and reads nothing in between.

A contact stage is a kernel of its own: Taichi miscompiles two loops in one kernel if both index local vectors.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from taichi_softbody.backend import ti
from taichi_softbody.solver import detection, probes, response, stages, sweep, touching
from taichi_softbody.solver.gpu import forces
from taichi_softbody.solver.gpu.linear import global_solve
from taichi_softbody.solver.gpu.plan import CONTACT_THREADS, GpuPlan
from taichi_softbody.solver.memory import CHUNKS, pack_type

Stage = tuple[int, Any]  # the threads per environment, and a function of (a, p, g, w, thread)

_HIT = 1  # the column of contact_count that says whether the sweep found anything


@ti.func
def _measure_travel(a: ti.template(), p: ti.template()) -> None:
    for env, vertex in ti.ndrange(p.num_envs, p.vertices):
        probes.measure_vertex(a, env, env, vertex)
    for env, patch in ti.ndrange(p.num_envs, p.patches):
        probes.measure_patch(a, p, env, env, patch)


@ti.func
def _begin(a: ti.template(), p: ti.template()) -> None:
    if ti.static(p.wet):
        forces.set_water(a, p)
    for env, vertex in ti.ndrange(p.num_envs, p.vertices):
        stages.predict(a, p, env, env, vertex)
    if ti.static(p.contact):
        for env in range(p.num_envs):
            a.contact_count[env, 0], a.contact_count[env, _HIT] = 0, 0
    if ti.static(p.obstacles):
        _measure_travel(a, p)


@ti.func
def _turns(a: ti.template(), env: int, thread: int) -> int:
    return (probes.count(a, env) - thread + CONTACT_THREADS - 1) // CONTACT_THREADS


@ti.func
def _iterate(a: ti.template(), p: ti.template(), iteration: ti.template()) -> None:
    forces.set_residual(a, p)
    if ti.static(p.contact):
        for env, thread in ti.ndrange(p.num_envs, CONTACT_THREADS):
            for turn in range(_turns(a, env, thread)):
                response.add_force(a, env, turn * CONTACT_THREADS + thread)
    forces.add_reactions(a, p)
    global_solve(a, p)
    for env, row in ti.ndrange(p.num_envs, 3 * p.vertices):
        stages.advance(a, env, env, row, a.outer_weights[iteration, 0], a.outer_weights[iteration, 1])
        a.residual[env, row] = p.Lanes(0)
    if ti.static(p.contact):
        for env, thread in ti.ndrange(p.num_envs, CONTACT_THREADS):
            for turn in range(_turns(a, env, thread)):
                response.propose(a, a.outer_weights[iteration, 0], env, env, turn * CONTACT_THREADS + thread)
        global_solve(a, p)
        for env in range(p.num_envs):
            stride = a.outer_weights[iteration, 0]
            a.sums[env, 0] = response.line_search(a, p, stride, env, env) * stride
        for env, row in ti.ndrange(p.num_envs, 3 * p.vertices):
            response.follow(a, a.sums[env, 0], env, env, row)


@ti.func
def _end(a: ti.template(), p: ti.template()) -> None:
    for env, row in ti.ndrange(p.num_envs, 3 * p.vertices):
        stages.update_velocity(a, env, row)
    if ti.static(p.contact):
        for env in range(p.num_envs):
            response.finish(a, env, env)
    if ti.static(p.obstacles):
        _measure_travel(a, p)


@ti.func
def _look_for_hit(a: ti.template(), p: ti.template(), g: int, w: int, row: int) -> None:
    if sweep.at_risk(a, g, w, row)[0] > 0:  # noqa: SIM102
        if sweep.hits(a, g, w, 0, row, False, 0.0):
            a.contact_count[w, _HIT] = 1


@ti.func
def _mend_hits(a: ti.template(), p: ti.template(), g: int, w: int, thread: int) -> None:
    """Hits are rare, and mending one can cause another. So all threads look, and then one per environment mends."""
    if a.contact_count[w, _HIT] > 0:
        sweep.stop_crossings(a, p, g, w)


@ti.func
def _spend_clearance(a: ti.template(), p: ti.template(), g: int, w: int, row: int) -> None:
    a.clearance[g, row] = a.clearance[g, row] - a.travel[w, row]


@ti.func
def _add_checksum(a: ti.template(), p: ti.template(), g: int, w: int, chunk: int) -> None:
    total = p.Lanes(0)
    for turn in range((3 * p.vertices - chunk + CHUNKS - 1) // CHUNKS):
        total = total + a.x[g, turn * CHUNKS + chunk] * a.v[g, turn * CHUNKS + chunk]
    a.checksum[g, chunk] = total


def _contact_stages(p: GpuPlan) -> tuple[list[Stage], list[Stage]]:
    """Those before the iterations, and those after."""
    before: list[Stage] = []
    after: list[Stage] = []
    if p.obstacles:
        before += [(p.clusters, detection.probe_cluster), (p.patches, detection.probe_patch)]
        after += [(p.vertices + p.patches, _look_for_hit), (1, _mend_hits), (p.vertices + p.patches, _spend_clearance)]
    if p.touching:
        before += [(p.patches, touching.measure_extent), (p.probes, touching.forget_nearest)]
        before += [(p.pairs, touching.search_pair), (p.probes, touching.record_nearest)]
    return before, after


@cache
def control_step(plan: GpuPlan) -> Callable[[Any, int, int], None]:
    """A function of the pack, the number of implicit Euler steps, and the number of iterations in each."""
    Pack, (before, after) = pack_type(plan), _contact_stages(plan)

    @ti.kernel
    def spread(a: Pack, threads: ti.template(), stage: ti.template()):  # type: ignore[no-untyped-def]
        for env, thread in ti.ndrange(plan.num_envs, threads):
            stage(a, plan, env, env, thread)

    @ti.kernel
    def begin(a: Pack):  # type: ignore[no-untyped-def]
        _begin(a, plan)

    @ti.kernel
    def iterate(a: Pack, iteration: int):  # type: ignore[no-untyped-def]
        _iterate(a, plan, iteration)

    @ti.kernel
    def end(a: Pack):  # type: ignore[no-untyped-def]
        _end(a, plan)

    def launch(pack: Any, substeps: int, iterations: int) -> None:
        def run(*queue: Stage) -> None:
            for threads, stage in queue:
                if threads:
                    spread(pack, threads, stage)

        run((plan.drives, stages.set_drive))
        for _ in range(substeps):
            begin(pack)
            run(*before)
            for iteration in range(iterations):
                iterate(pack, iteration)
            end(pack)
            run(*after)
        run((CHUNKS, _add_checksum))

    return launch
