"""The CPU's loops that the step and its adjoint share."""

from taichi_softbody.backend import ti
from taichi_softbody.solver import passes
from taichi_softbody.solver.cpu.elements import add_outputs
from taichi_softbody.solver.elements import in_mesh
from taichi_softbody.solver.linear import methods, warping


@ti.func
def run(a: ti.template(), p: ti.template(), stages: ti.template(), g: int, w: int) -> None:
    for stage in ti.static(stages):
        totals = ti.static(passes.zeros(p, stage.totals))
        for body in range(a.body_constants.rows):
            sums = ti.static(passes.zeros(p, stage.sums))
            if ti.static(stage.vertex):
                for member in range(a.body_starts[body], a.body_starts[body + 1]):
                    passes.visit_vertex(a, p, stage, g, w, body, a.members[member], sums)
            passes.visit_body(a, p, stage, g, w, body, sums, totals)
        passes.visit_env(a, p, stage, g, w, totals)


@ti.func
def global_solve(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    """It leaves the solution in the vertices' frames, for `warping.unwarp`."""
    run(a, p, (warping.WARP,), g, w)
    if ti.static(p.method == "cholesky"):
        methods.cholesky(a, p, g, w)
    else:
        run(a, p, (methods.ITERATIVE[p.method][0],), g, w)
        for _ in range(a.inner_iterations):
            run(a, p, methods.ITERATIVE[p.method][1], g, w)


@ti.func
def evaluate_water(a: ti.template(), p: ti.template(), g: int, w: int) -> None:
    for row in range(a.water.shape[1]):
        a.water[w, row] = p.Lanes(0)
    add_outputs(a, p, p.water, ti.static(len(p.energies)), in_mesh, a.water, g, w)
