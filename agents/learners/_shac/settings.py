"""SHAC's settings. The manual's reference describes each key."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from taichi_softbody._fields import Count, Fraction, NonNegative, Number, Positive
from taichi_softbody.agents.learners._settings import Tunable


class ShacSettings(Tunable):
    num_envs: Annotated[Count, Field(le=65536)] = 16
    horizon: Annotated[Count, Field(le=4096)] = 24  # steps in each window, which one gradient spans
    stagger_steps: Annotated[int, Field(ge=0, le=10**6, strict=True)] = 300

    hidden: tuple[Annotated[Count, Field(le=4096)], ...] = Field(default=(128, 128), max_length=16)
    initial_log_std: Annotated[Number, Field(ge=-10, le=2)] = -2.0
    final_log_std: Annotated[Number, Field(ge=-10, le=2)] = -2.5
    observation_clip: Positive = 5.0
    observation_gains: bool = True
    group_gain: NonNegative = 1.0

    gamma: Fraction = 0.98
    td_lambda: Fraction = 0.95
    learning_rate: Annotated[Positive, Field(le=1)] = 2e-3
    critic_learning_rate: Annotated[Positive, Field(le=1)] = 1e-3
    final_learning_rate_fraction: Fraction = 0.1
    momentum: Annotated[Number, Field(ge=0, lt=1)] = 0.7
    critic_weight: Fraction = 0.0
    critic_steps: Count = 4
    critic_memory: Annotated[Count, Field(le=1024)] = 8
    outlier: Annotated[Number, Field(ge=1)] = 3.0
    bound_weight: NonNegative = 0.01

    @field_validator("hidden", mode="before")
    @classmethod
    def _one_width_is_one_layer(cls, hidden: Any) -> Any:
        return (hidden,) if isinstance(hidden, int) else hidden
