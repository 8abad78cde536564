"""The local step: every element's law, added into its corners.

A law always runs on vectors of the plan's `width`. In a batch, each lane holds the same element in another environment.
A group of one environment would waste all lanes but one, so there each holds another element, and they are gathered and
scattered one by one. The arithmetic and its order are the same, and so are the results, bit for bit.
"""

from typing import Any

from taichi_softbody.backend import at, macro, ti
from taichi_softbody.solver.addressing import flat
from taichi_softbody.solver.elements import COUNT, Locator, set_starts
from taichi_softbody.solver.tracing import TracedLaw

BLOCK = 12  # vectors taken through a stage together
BLOCK_ALONE = 4  # these carry their inputs and outputs too
MOST_CARRIED = 400  # vectors, for them to stay in the L1 cache


@macro
def _block(law: TracedLaw, alone: bool) -> int:
    return max(1, min(BLOCK_ALONE if alone else BLOCK, MOST_CARRIED // max(len(law.scratch_rows(alone)), 1)))


def scratch_size(law: TracedLaw, alone: bool) -> int:
    return _block(law, alone) * len(law.scratch_rows(alone))


@macro
def _in_scratch(a: Any, law: TracedLaw, alone: bool, slot: Any, w: Any) -> Locator:
    rows = law.scratch_rows(alone)
    first = flat(a.carried, w, slot * len(rows))
    return lambda *key: at(a.carried, 0, first + rows[key])


@macro
def _run_stage(law: TracedLaw, stage: int, mesh: Locator, scratch: Locator, alone: bool) -> None:
    def load(name: str, *index: int) -> Any:
        return (scratch if name == "carried" or (alone and name != "shared") else mesh)(name, *index)

    if stage < law.stages - 1:
        wanted = [term for term in law.carried if term.stage == stage]
        for term, value in zip(wanted, law.replay(stage, wanted, load), strict=True):
            scratch("carried", law.carried[term])._assign(value)
    else:
        for i, value in enumerate([*law.replay(stage, list(law.outputs.flat), load)]):
            place = load("force", i)
            place._assign(value if alone else place + value)


@macro
def _gather(law: TracedLaw, mesh: Locator, scratch: Locator, lane: Any) -> None:
    values = [mesh(*key) if key[0] == "constants" else at(mesh(*key), 0) for key in law.inputs]
    for key, value in zip(law.inputs, list(map(ti.lang.impl.expr_init, values)), strict=True):
        at(scratch(*key), lane)._assign(value)


@macro
def _scatter(law: TracedLaw, mesh: Locator, scratch: Locator, lane: Any) -> None:
    forces = [ti.lang.impl.expr_init(at(scratch("force", i), lane)) for i in range(law.outputs.size)]
    for i, force in enumerate(forces):
        mesh("force", i)._assign(mesh("force", i) + force)


@ti.func
def add_outputs(
    a: ti.template(),
    p: ti.template(),
    law: ti.template(),
    number: int,
    locate: ti.template(),
    target: ti.template(),
    g: int,
    w: int,
) -> None:
    """Run a law on element set `number`, and add its outputs in their places. `locate` is `in_mesh`, or like it."""
    count, starts = a.sets[number, COUNT], ti.static(set_starts(a, number))
    alone = ti.static(p.lanes == 1)
    per_vector = ti.static(p.width if alone else 1)
    per_block = ti.static(per_vector * _block(law, alone))
    for block in range((count + per_block - 1) // per_block):
        first = block * per_block
        size = ti.min(per_block, count - first)
        if ti.static(alone):
            for i in range(size):
                mesh = ti.static(locate(a, p, law, starts, first + i, target, g, w))
                _gather(law, mesh, _in_scratch(a, law, alone, i // p.width, w), i % p.width)
        for stage in ti.static(range(law.stages)):
            for slot in range((size + per_vector - 1) // per_vector):
                mesh = ti.static(locate(a, p, law, starts, first + slot, target, g, w))
                _run_stage(law, stage, mesh, _in_scratch(a, law, alone, slot, w), alone)
        if ti.static(alone):
            for i in range(size):
                mesh = ti.static(locate(a, p, law, starts, first + i, target, g, w))
                _scatter(law, mesh, _in_scratch(a, law, alone, i // p.width, w), i % p.width)
