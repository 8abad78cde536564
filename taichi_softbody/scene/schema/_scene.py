"""The scene: a creature, its nerves, the medium, obstacles, solver settings, a task, a controller and a camera.

SI units, y up, angles in degrees. The manual's reference describes each key.
"""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    FieldSerializationInfo,
    JsonValue,
    PrivateAttr,
    WithJsonSchema,
    field_serializer,
    field_validator,
    model_validator,
)

from taichi_softbody._fields import (
    Amount,
    Colour,
    Count,
    Curve,
    Fraction,
    Indices,
    Limited,
    NonNegative,
    Number,
    Numbers,
    OpenSection,
    Point,
    Points,
    Positive,
    Section,
    Share,
    Signed,
    Size,
    Spline,
    Strength,
    Vector,
)
from taichi_softbody.geometry.body import FibreKind
from taichi_softbody.scene.io._source import Source
from taichi_softbody.scene.schema._actuators import Cable, Cavity
from taichi_softbody.scene.schema._goals import Qpcc
from taichi_softbody.scene.schema._ground import Ground
from taichi_softbody.scene.schema._materials import Material, RegionMaterial
from taichi_softbody.scene.schema._polylines import PolylineFibre
from taichi_softbody.scene.schema._randomise import Randomise
from taichi_softbody.scene.schema._selections import Payload, Pins
from taichi_softbody.scene.schema._shapes import MAX_BOX_CELLS, BodyShape, Box, ObstacleShape, Placed
from taichi_softbody.scene.schema._springs import Springs
from taichi_softbody.scene.schema._tasks import TaskSettings

FORMAT = 1
MAX_ACTUATORS = 1_000_000
MAX_REPEATS = 100_000
MAX_PROP_CELLS = 10 * MAX_BOX_CELLS

Repeats = Annotated[Count, Field(le=MAX_REPEATS)]
SolverMethod = Literal["cholesky", "cg", "jacobi"]
ExcitationModel = Literal["ap", "cpg", "shared", "independent"]
Method = Literal["ppo", "genetic", "annealing", "simplex", "cma", "shac"]
MotorModel = Literal["direct", "incremental", "groups"]  # for muscles that belong to no cord


class Cord(Section):
    name: str
    group: str = "default"
    points: Spline  # proximal end first
    radius: tuple[Positive, Positive]  # reach at the two ends
    fibres: FibreKind = "longitudinal"
    curvature: Signed | None = None  # of bending fibres when fully excited, in 1/m; positive towards the shell's front

    @model_validator(mode="after")
    def _bends_one_way(self) -> Self:
        if self.fibres == "bending" and not self.curvature:
            raise ValueError(
                "bending fibres need a curvature in 1/m, whose sign is their direction: add one, such as 5"
            )
        if self.fibres != "bending" and self.curvature is not None:
            raise ValueError(f"{self.fibres} fibres have no curvature: remove it, or write `fibres: bending`")
        return self


class Fibres(Section):
    """Muscle fibres listed one by one, for a body whose cords were embedded elsewhere."""

    tet: Indices
    actuator: Indices  # counted from the first actuator after the cords' segments
    direction: Points
    stiffness: Numbers
    num_actuators: Annotated[Count, Field(le=MAX_ACTUATORS)]

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if not len(self.tet) == len(self.actuator) == len(self.direction) == len(self.stiffness):
            raise ValueError("tet, actuator, direction and stiffness should each have one entry per fibre")
        if (self.actuator >= self.num_actuators).any():
            raise ValueError(f"actuator {self.actuator.max()} does not exist: raise num_actuators")
        if (self.stiffness < 0).any() or not self.direction.any(axis=1).all():
            raise ValueError("every fibre needs a stiffness of 0 or more and a direction other than [0, 0, 0]")
        return self


class Muscles(Section):
    law: Literal["tension", "length"] = "tension"
    stiffness: Strength = 5.0e5  # k_m, in Pa
    strength: dict[str, Amount] = Field(default_factory=dict)  # factors on the stiffness, by cord name or group
    falloff: NonNegative = 1.0  # an element at the edge of a cord's reach gets exp(-falloff) of its excitation
    cords: Annotated[tuple[Cord, ...], Limited] = ()  # after those that the body's generator gives
    fibres: Fibres | None = None
    polylines: Annotated[tuple[PolylineFibre, ...], Limited] = ()  # after those that the body's generator gives
    spread: Positive | None = None  # the sigma of the polylines' Gaussian, in m; by default 8% of the body length


class Creature(Placed):
    position: Point = (0.0, 0.0, 0.0)
    body: BodyShape
    material: Material = Material()
    regions: dict[str, RegionMaterial] = Field(default_factory=dict)
    muscles: Muscles = Muscles()
    springs: Annotated[tuple[Springs, ...], Limited] = ()  # after those that the body's generator gives
    cables: Annotated[tuple[Cable, ...], Limited] = ()  # likewise
    cavities: Annotated[tuple[Cavity, ...], Limited] = ()  # likewise
    energies: dict[str, OpenSection] = Field(default_factory=dict)  # by the name that each is registered under
    elastic: bool | None = None  # whether its material holds it, or only its springs; by default, as its shape says
    vertex_masses: Numbers | None = None  # in place of the masses that follow from the density
    payloads: Annotated[tuple[Payload, ...], Limited] = ()
    pinned: Pins | None = None  # vertices that only `move_pins` moves: indices, a selection, or a list of those
    colour: Colour = (0.85, 0.5, 0.38)
    self_collision: bool = False  # whether a piece of it meets itself; separate pieces always collide
    self_friction: NonNegative = 0.1  # Coulomb coefficient between its own parts


class Prop(Placed):
    """A free, passive soft body that the creature can touch."""

    position: Point = (0.0, 0.0, 0.0)
    body: BodyShape
    material: Material = Material()
    friction: NonNegative = 0.5  # Coulomb coefficient against the creature; between two props, the mean of theirs
    colour: Colour = (0.95, 0.8, 0.25)


class Rhythm(Section):
    """A cord's central pattern (SoftCon eqs. 11 and 12) and its resting propagation (eq. 13)."""

    pulse: Positive = 0.5  # theta 1: the length of the triangular pulse, in s
    amplitude: Fraction = 0.0  # theta 2
    period: Positive = 1.0  # theta 3, in s
    delay: NonNegative = 0.0  # when the first pulse starts, in s
    alpha: Fraction = 0.8
    beta: Fraction = 0.2
    kappa: Annotated[Number, Field(ge=0, le=50)] = 4.0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.pulse > self.period:
            raise ValueError(f"the pulse ({self.pulse} s) is longer than the period: make period at least as long")
        if self.alpha + self.beta > 1 + 1e-9:
            raise ValueError("alpha + beta is above 1, so the signal would grow without bound: lower one of them")
        return self


class Modulation(Section):
    """How far an action of 1 shifts each quantity (SoftCon eq. 15)."""

    mu: Fraction = 1.0
    # Small, because they compound over 50 segments: at their lowest, a tenth of the signal reaches the tip.
    alpha: Fraction = 0.02
    beta: Fraction = 0.02
    kappa: Annotated[Number, Field(ge=0, le=50)] = 2.0


class Nerves(Section):
    model: Literal[ExcitationModel, MotorModel] = "ap"
    step: Share = 0.3  # incremental: the most change per control step, in rest lengths
    modulation: Modulation = Modulation()
    smoothing: NonNegative = 0.0  # the time constant, in s, with which the shifts follow the actions
    rhythms: dict[str, Rhythm] = Field(default_factory=dict)  # by cord name or group; other cords have no pattern


class Water(Section):
    law: Literal["lift", "thrust"] = "lift"
    density: Positive = 1000.0
    current: Vector = (0.0, 0.0, 0.0)
    surface: bool = False  # whether it ends at y = 0, with air above
    # The thrust law's coefficients, as rows of (angle of attack, value). The angle is positive on a face that meets
    # the flow. Drag is symmetric, so its curve covers 0 to 90 degrees.
    drag: Curve = Field([[0, 0.02], [30, 0.1], [90, 0.25]], validate_default=True)
    thrust: Curve = Field([[-90, 0], [0, 0], [30, 0.6], [90, 1.0]], validate_default=True)

    @field_validator("drag", "thrust")
    @classmethod
    def _is_curve(cls, curve: np.ndarray) -> np.ndarray:
        if not 1 <= len(curve) <= 8 or (np.diff(curve[:, 0]) <= 0).any() or np.abs(curve[:, 0]).max() > 90:
            raise ValueError("should be 1 to 8 rows of [angle, value], with angles that rise within -90 to 90")
        return curve

    @field_validator("drag")
    @classmethod
    def _drag_resists(cls, curve: np.ndarray) -> np.ndarray:
        if (curve < 0).any():
            raise ValueError("drag is symmetric and resists motion: use angles from 0 to 90 and values of 0 or more")
        return curve

    @field_validator("thrust")
    @classmethod
    def _thrust_resists(cls, curve: np.ndarray) -> np.ndarray:
        if (curve[:, 0] * curve[:, 1] < 0).any() or abs(np.interp(0, *curve.T)) > 1e-12:
            raise ValueError(
                "still water would drive the body: give each value the sign of its angle, and include the row [0, 0]"
            )
        return curve


class Medium(Section):
    gravity: Vector = (0.0, -9.81, 0.0)
    water: Water | None = None


_OptionalCount = Annotated[Repeats, WithJsonSchema({"type": ["integer", "null"], "minimum": 1, "maximum": MAX_REPEATS})]
_OPTIONAL_COUNTS = ("iterations", "inner_iterations")


class Solver(Section):
    method: SolverMethod = "cholesky"
    accuracy: Literal["fast", "high"] = "fast"  # linear tets and implicit Euler, or quadratic tets and second order
    control_rate: Size = 30.0  # control steps per second
    substeps: Repeats = 8  # time steps per control step
    tolerance: Annotated[Number, Field(ge=1e-4, le=0.5)] = 0.3  # on a step's last correction, over its acceleration
    max_iterations: Repeats = 100  # in one implicit Euler step
    # These two count only if they are given. Otherwise the solver finds what each step needs.
    iterations: _OptionalCount = 4  # per implicit Euler step, whatever the tolerance
    inner_iterations: _OptionalCount = 12  # of CG or Jacobi, per global solve
    damping: Share = 0.9999  # scales velocities in each time step; by default 1 at high accuracy
    exact_turns: bool = False  # has no effect: each body's turn as a whole is always solved for exactly
    contact_gap: Positive | None = None  # kept between body and obstacles; by default 0.4% of the body length

    @model_validator(mode="before")
    @classmethod
    def _null_is_not_given(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if not (key in _OPTIONAL_COUNTS and value is None)}

    @model_validator(mode="after")
    def _undamped_if_accurate(self) -> Self:
        vars(self)["damping"] = self._damping
        return self

    @field_serializer(*_OPTIONAL_COUNTS)
    def _null_unless_given(self, value: int, info: FieldSerializationInfo) -> int | None:
        return value if info.field_name in self.model_fields_set else None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Solver) and self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash(tuple(self.model_dump().values()))

    @property
    def is_fixed(self) -> bool:
        """Whether `iterations` was given, so that every step takes that many."""
        return "iterations" in self.model_fields_set

    @property
    def time_step(self) -> float:
        """Of one substep, in s."""
        return 1 / (self.control_rate * self.substeps)

    @property
    def _stages(self) -> int:
        """The implicit steps in a substep. Two halves give under half of BDF2's error at the whole step."""
        return 2 if self.accuracy == "high" else 1

    @property
    def _implicit_step(self) -> float:
        return self.time_step / self._stages

    @property
    def _damping(self) -> float:
        """Right even in a `model_copy`, which no validator sees."""
        return 1.0 if self.accuracy == "high" and "damping" not in self.model_fields_set else self.damping


class ControllerSettings(Section):
    policy: Path | None = None  # relative to the scene file; with none, the central pattern plays alone
    alternatives: dict[str, Path] = Field(default_factory=dict)  # by name: policies that the viewer can switch to
    qpcc: Qpcc | None = None  # goals for an optimiser to meet, in place of a policy

    @model_validator(mode="after")
    def _one_in_charge(self) -> Self:
        if self.policy and self.qpcc:
            raise ValueError("has both a policy and qpcc: remove one, or list the policy under alternatives")
        return self


class Training(Section):
    """What the train command does unless it is told otherwise."""

    method: Method = "ppo"
    preset: str | None = None
    settings: dict[str, JsonValue] = Field(default_factory=dict)  # of that method


class Camera(Section):
    distance: Positive = 2.5  # in body lengths
    azimuth: Number = 20.0  # about +y; at 0 the camera is on the +z side
    elevation: Annotated[Number, Field(gt=-90, lt=90)] = 15.0
    follow: bool = True
    look_at: Vector | None = None  # by default, the creature's centre of mass


class Scene(Section):
    format: Literal[1] = 1
    description: str = ""
    creature: Creature
    nerves: Nerves = Nerves()
    medium: Medium = Medium()
    ground: Ground | None = None
    obstacles: Annotated[tuple[ObstacleShape, ...], Limited] = ()
    props: Annotated[tuple[Prop, ...], Limited] = ()
    solver: Solver = Solver()
    randomise: Randomise | None = None
    task: TaskSettings | None = None
    controller: ControllerSettings = ControllerSettings()
    training: Training = Training()
    camera: Camera = Camera()

    _source: Source | None = PrivateAttr(None)  # the file, for errors found after loading

    @field_validator("props")
    @classmethod
    def _fit_in_memory(cls, props: tuple[Prop, ...]) -> tuple[Prop, ...]:
        if (cells := sum(math.prod(prop.body.cells) for prop in props if isinstance(prop.body, Box))) > MAX_PROP_CELLS:
            raise ValueError(f"their boxes have {cells:,} cells: use at most {MAX_PROP_CELLS:,} in all")
        return props
