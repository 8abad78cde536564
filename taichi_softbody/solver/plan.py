"""What a kernel is compiled for."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from taichi_softbody.backend import ti
from taichi_softbody.model.assembly import Assembly
from taichi_softbody.scene.schema._scene import Solver
from taichi_softbody.solver.tracing import TracedLaw

# What a simulation compiles in only once it is used: forces given with a step, pins that move, obstacles that move,
# and parameters that differ between environments.
FEATURES = LOADED, DRIVEN, MOVING, VARIED = "loaded", "driven", "moving", "varied"
# A taped step keeps what its reverse pass needs. That pass is the kernel of the same plan, made adjoint.
TAPED, ADJOINT = "taped", "adjoint"


@dataclass(frozen=True)
class Plan:
    gpu: ClassVar[bool] = False

    lanes: int  # environments per group
    width: int  # of the vectors that a law runs on: see cpu/elements.py
    method: str
    dimensions: int
    energies: tuple[TracedLaw, ...]
    water: TracedLaw | None
    lift: bool  # whether that is the water's law
    obstacles: bool
    deformable: bool  # whether bodies collide with each other or themselves
    second_order: bool
    pinned: bool
    features: frozenset[str]  # of FEATURES, TAPED and ADJOINT

    @classmethod
    def of(
        cls, system: Assembly, lanes: int, width: int, settings: Solver, features: frozenset[str], **more: Any
    ) -> Self:
        energies = tuple(map(TracedLaw.of, system.energies))
        water = TracedLaw.of(system.water) if system.water else None
        collisions = bool(system.creature.obstacles), system.touching
        medium, dimensions = system.creature.scene.medium, system.creature.body.dimensions
        lift = medium.water is not None and medium.water.law == "lift"
        flags = lift, *collisions, settings.accuracy == "high", not system.per_vertex("free").all()
        return cls(lanes, width, settings.method, dimensions, energies, water, *flags, features, **more)

    @property
    def description(self) -> str:
        """The same in every process, for plans that give the same kernel."""
        laws = [law.description if law else None for law in (*self.energies, self.water)]
        return repr(vars(self) | {"energies": laws[:-1], "water": laws[-1], "features": sorted(self.features)})

    @property
    def internal(self) -> list[int]:
        """The numbers of the energies that give a body no net force or torque."""
        return [number for number, law in enumerate(self.energies) if law.internal]

    @property
    def external(self) -> list[int]:
        return [number for number, law in enumerate(self.energies) if not (law.internal or law.reacts)]

    @property
    def reacting(self) -> list[int]:
        """The numbers of the sets that are constraints, such as the ground's."""
        return [number for number, law in enumerate(self.energies) if law.reacts]

    @property
    def loaded(self) -> bool:
        return LOADED in self.features

    @property
    def driven(self) -> bool:
        return DRIVEN in self.features

    @property
    def moving(self) -> bool:
        return MOVING in self.features

    @property
    def varied(self) -> bool:
        return VARIED in self.features

    @property
    def taped(self) -> bool:
        return TAPED in self.features

    @property
    def adjoint(self) -> bool:
        return ADJOINT in self.features

    @property
    def wet(self) -> bool:
        return self.water is not None

    @property
    def collides(self) -> bool:
        return self.obstacles or self.deformable

    @property
    def constrained(self) -> bool:
        return self.collides or bool(self.reacting)

    @property
    def Lanes(self) -> Any:
        return ti.types.vector(self.lanes, ti.f32)
