"""One control step, as a queue of kernels. Each top-level loop is a launch, and sees all that the one before wrote.

The host reads one thing on the way: after an iteration, whether any environment wants another. A contact stage is a
kernel of its own, because Taichi miscompiles two loops in one kernel if both index local vectors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import Any

from taichi_softbody.backend import macro, ti
from taichi_softbody.scene.schema._scene import Solver
from taichi_softbody.solver import integrator, iteration, passes, second_order, stiff, water
from taichi_softbody.solver.collision import ccd, contacts, deformable, obstacles, poses, reactions, response
from taichi_softbody.solver.elements import set_drive
from taichi_softbody.solver.gpu import elements
from taichi_softbody.solver.gpu.plan import CONTACT_THREADS, GpuPlan
from taichi_softbody.solver.launch import Launch
from taichi_softbody.solver.layout import CHUNKS, MOST_SUMS, pack_type, unpacked
from taichi_softbody.solver.linear import methods, rigid, warping
from taichi_softbody.solver.tables import EXTERNAL, INTERNAL


@dataclass(frozen=True)
class Stage:
    threads: int  # per environment
    run: Any  # a ti.func of (a, p, g, w, thread)


_HIT = 1  # the column of contact_count that says whether the sweep found anything


@ti.func
def _run(a: ti.template(), p: ti.template(), stage: ti.template()) -> None:
    """Each thread of a sum has places of its own, so without collisions a run repeats bit for bit."""
    if ti.static(stage.sums):
        for env, body, chunk in ti.ndrange(p.num_envs, p.bodies, CHUNKS):
            sums, member = ti.static(passes.zeros(p, stage.sums)), a.body_starts[body] + chunk
            while member < a.body_starts[body + 1]:
                passes.visit_vertex(a, p, stage, env, env, body, a.members[member], sums)
                member += CHUNKS
            for i in ti.static(range(stage.sums)):
                a.sums[env, MOST_SUMS * (CHUNKS * body + chunk) + i] = sums[i]
    elif ti.static(stage.vertex):
        for env, vertex in ti.ndrange(p.num_envs, p.vertices):
            passes.visit_vertex(a, p, stage, env, env, a.body_of[vertex], vertex, ())
    if ti.static(stage.body or stage.env):
        for env in range(p.num_envs):
            totals = ti.static(passes.zeros(p, stage.totals))
            for body in range(p.bodies):
                sums = ti.static(passes.zeros(p, stage.sums))
                for chunk in range(CHUNKS):
                    for i in ti.static(range(stage.sums)):
                        sums[i] = sums[i] + a.sums[env, MOST_SUMS * (CHUNKS * body + chunk) + i]
                passes.visit_body(a, p, stage, env, env, body, sums, totals)
            passes.visit_env(a, p, stage, env, env, totals)


@ti.func
def _measure_travel(a: ti.template(), p: ti.template()) -> None:
    for env, vertex in ti.ndrange(p.num_envs, p.vertices):
        contacts.measure_vertex(a, env, env, vertex)
    for env, patch in ti.ndrange(p.num_envs, p.patches):
        contacts.measure_patch(a, p, env, env, patch)


@macro
def _guess_passes(p: GpuPlan) -> tuple[passes.Pass, ...]:
    spin = integrator.MEASURE_SPIN * (p.stiff or p.lift) + water.RESIST_SPIN * p.lift + stiff.SPIN_GUESS * p.stiff
    return second_order.SHIFT_START * p.second_order + spin


@ti.func
def _begin(a: ti.template(), p: ti.template()) -> None:
    if ti.static(p.moving):
        for env in range(p.num_envs):
            for obstacle in range(a.trees.rows):
                poses.advance(a, env, obstacle)
    if ti.static(p.wet):
        elements.set_water(a, p)
    _run(a, p, integrator.PREDICT)
    for stage in ti.static(_guess_passes(p)):
        _run(a, p, stage)
    if ti.static(p.collides):
        for env in range(p.num_envs):
            a.contact_count[env, 0], a.contact_count[env, _HIT] = 0, 0
    if ti.static(p.obstacles):
        _measure_travel(a, p)


@ti.func
def _turns(a: ti.template(), env: int, thread: int) -> int:
    return (contacts.count(a, env) - thread + CONTACT_THREADS - 1) // CONTACT_THREADS


@ti.func
def _evaluate_forces(a: ti.template(), p: ti.template()) -> None:
    _run(a, p, integrator.PLACE)
    if ti.static(p.loaded):
        _run(a, p, rigid.MEASURE_TENSION)
    elements.add_forces(a, p, ti.static(p.internal), INTERNAL)
    for stage in ti.static(stiff.REBALANCE * p.stiff):
        _run(a, p, stage)
    elements.add_forces(a, p, ti.static(p.external), EXTERNAL)
    if ti.static(p.collides):
        for env, thread in ti.ndrange(p.num_envs, CONTACT_THREADS):
            for turn in range(_turns(a, env, thread)):
                response.add_force(a, env, turn * CONTACT_THREADS + thread)
    for number in ti.static(p.reacting):
        for env, element in ti.ndrange(p.num_envs, p.elements[number]):
            reactions.add_force(a, p, number, env, env, element)


@ti.func
def _propose(a: ti.template(), p: ti.template()) -> None:
    if ti.static(p.collides):
        for env, thread in ti.ndrange(p.num_envs, CONTACT_THREADS):
            for turn in range(_turns(a, env, thread)):
                response.propose(a, env, env, turn * CONTACT_THREADS + thread)
    for number in ti.static(p.reacting):
        for env, element in ti.ndrange(p.num_envs, p.elements[number]):
            reactions.propose(a, p, number, env, env, element)
    _run(a, p, iteration.WEIGH_CONTACTS)


@ti.func
def _end(a: ti.template(), p: ti.template()) -> None:
    if ti.static(p.wet):
        _run(a, p, water.LIMIT_WORK)
    _run(a, p, integrator.FINISH)
    for number in ti.static(p.reacting):
        for env, element in ti.ndrange(p.num_envs, p.elements[number]):
            reactions.tally(a, p, number, env, env, element)
    if ti.static(p.collides):
        for env in range(p.num_envs):
            response.finish(a, p, env, env)
    if ti.static(p.obstacles):
        _measure_travel(a, p)


@ti.func
def _look_for_hit(a: ti.template(), p: ti.template(), g: int, w: int, row: int) -> None:
    if ccd.at_risk(a, g, w, row)[0] > 0:  # noqa: SIM102
        if ccd.hits(a, p, g, w, 0, row, False, 0.0):
            a.contact_count[w, _HIT] = 1


@ti.func
def _mend_hits(a: ti.template(), p: ti.template(), g: int, w: int, thread: int) -> None:
    """Hits are rare, and mending one can cause another. So all threads look, and then one per environment mends."""
    if a.contact_count[w, _HIT] > 0:
        ccd.stop_crossings(a, p, g, w)


@ti.func
def _spend_clearance(a: ti.template(), p: ti.template(), g: int, w: int, row: int) -> None:
    a.clearance[g, row] = a.clearance[g, row] - a.travel[w, row]


def _collision_stages(p: GpuPlan) -> tuple[list[Stage], list[Stage]]:
    """Those before the iterations, and those after."""
    before: list[tuple[int, Any]] = []
    after: list[tuple[int, Any]] = []
    if p.obstacles:
        before += [(p.clusters, obstacles.probe_cluster), (p.patches, obstacles.probe_patch)]
        after += [(p.vertices + p.patches, _look_for_hit), (1, _mend_hits), (p.vertices + p.patches, _spend_clearance)]
    if p.deformable:
        before += [(p.patches, deformable.measure_extent), (p.probes, deformable.forget_nearest)]
        before += [(p.pairs, deformable.search_pair), (p.probes, deformable.record_nearest)]
    return [Stage(*stage) for stage in before if stage[0]], [Stage(*stage) for stage in after]


@cache
def _kernel(plan: GpuPlan, work: Any) -> Callable[[Any], None]:
    """Of a ti.func with loops of its own, a collision stage, or a tuple of passes."""
    Pack = pack_type(plan)

    @ti.kernel
    def loops(pack: Pack):  # type: ignore[no-untyped-def]
        work(unpacked(pack, plan), plan)

    @ti.kernel
    def spread(pack: Pack):  # type: ignore[no-untyped-def]
        for env, thread in ti.ndrange(plan.num_envs, work.threads):
            work.run(unpacked(pack, plan), plan, env, env, thread)

    @ti.kernel
    def in_turn(pack: Pack):  # type: ignore[no-untyped-def]
        for stage in ti.static(work):
            _run(unpacked(pack, plan), plan, stage)

    return spread if isinstance(work, Stage) else in_turn if isinstance(work, tuple) else loops


class Queue:
    """The launches of one batch. `anywhere(flag)` reads whether any environment has that flag set."""

    def __init__(self, plan: GpuPlan, pack: Any, inner_iterations: int) -> None:
        self._plan, self._pack, self._inner_iterations = plan, pack, inner_iterations
        self._launches: dict[Any, Launch] = {}

    def _launch(self, *queue: Any) -> None:
        for work in queue:
            if work not in self._launches:
                self._launches[work] = Launch(_kernel(self._plan, work), self._pack)
            self._launches[work]()

    def control_step(self, settings: Solver, anywhere: Callable[[str], bool]) -> None:
        plan = self._plan
        (before, after), arc = _collision_stages(plan), (stiff.FOLLOW_ARC,) * plan.stiff
        self._launch(*[Stage(plan.drives, set_drive)] * bool(plan.drives), (integrator.BEGIN_REPORT,))
        for substep in range(settings.substeps * settings._stages):
            self._launch(_begin, *before)
            for done in range(settings.iterations) if settings.is_fixed else count():
                self._launch(_evaluate_forces)
                if warping.frames_due(substep, done, plan.stiff):
                    self._launch((warping.UPDATE_FRAMES,))
                self._launch((*iteration.LINE_SEARCH, *arc))
                self._find_direction(anywhere)
                self._launch((*iteration.ADVANCE, *arc))
                if not (settings.is_fixed or anywhere("active")):
                    break
            self._launch(_end, *after)
        self._launch((integrator.END_REPORT,))

    def _find_direction(self, anywhere: Callable[[str], bool]) -> None:
        first, repeated = methods.ITERATIVE[self._plan.method]
        while True:
            self._launch((warping.WARP, first), *[repeated] * self._inner_iterations, iteration.USE_SOLUTION)
            if not self._plan.constrained:
                return
            self._launch(_propose)
            if not anywhere("pushing"):
                return
