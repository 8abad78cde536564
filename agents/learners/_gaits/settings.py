"""The settings of the three searches for gaits. The manual's reference describes each key."""

from typing import Annotated

from pydantic import Field

from taichi_softbody._fields import Count, Fraction, NonNegative, Number, Positive
from taichi_softbody.agents.controllers._gaits.functions import Basis
from taichi_softbody.agents.learners._search.optimiser import OptimiserSettings

SHORTEST = 0.1  # seconds, of a macro's member

Seconds = Annotated[Number, Field(ge=0.1, le=600)]


class GaitSettings(OptimiserSettings):
    basis: Basis = "tent"
    period: Seconds = 2.0
    nodes: Annotated[Count, Field(ge=4, le=128)] = 12
    opposed: bool = False
    symmetric: bool = False

    seconds: Seconds = 6.0
    speed: Positive = 1.0
    goal_weight: NonNegative = 1.0
    speed_weight: NonNegative = 0.5
    style_weight: NonNegative = 1.0
    slope_weight: NonNegative = 1.0e-3  # nu 1 of eq. 3
    curvature_weight: NonNegative = 1.0e-5  # nu 2

    modes: Annotated[Count, Field(le=64)] = 2
    threshold: Fraction = 0.1
    rounds: Count = 60
    wide_turn: Positive = 30.0  # degrees per second
    sharp_turn: Positive = 90.0
    pitch_turn: Positive = 90.0

    slots: Annotated[Count, Field(le=64)] = 8
    longest: Annotated[Number, Field(gt=SHORTEST, le=600)] = 1.2
    horizon: Seconds | None = None  # of a stunt's episode that is scored; by default, all
    macro_chains: Count = 4
    episodes: Annotated[Count, Field(le=64)] = 2
    # Above 1, each macro is also tried with this many times the scene's substeps, and scores the mean of the two.
    refinement: Annotated[Count, Field(le=64)] = 1
