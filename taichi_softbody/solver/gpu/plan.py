"""What the GPU's kernels are compiled for."""

from dataclasses import dataclass

from taichi_softbody.solver.plan import Plan

CONTACT_THREADS = 64  # per environment; they share out its contacts, whose number only the device knows


@dataclass(frozen=True)
class GpuPlan(Plan):
    """The sizes are compiled in. A loop whose size is an argument always launches 131,072 threads on Vulkan."""

    gpu = True

    num_envs: int
    vertices: int
    bodies: int
    elements: tuple[int, ...]  # in each energy, then in the water
    drives: int
    clusters: int
    patches: int
    pairs: int
    probes: int  # between bodies
    stiff: bool
