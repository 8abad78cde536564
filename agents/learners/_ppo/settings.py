"""PPO's settings and their presets. The manual's reference describes each key."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from taichi_softbody._fields import Count, Fraction, NonNegative, Number, Positive
from taichi_softbody.agents.controllers._group_network import GroupKind
from taichi_softbody.agents.learners._settings import Tunable
from taichi_softbody.errors import InputError


class PpoSettings(Tunable):
    num_envs: Annotated[Count, Field(le=65536)] = 64
    rollout_steps: Annotated[Count, Field(le=65536)] = 32  # per environment, between updates
    stagger_steps: Annotated[int, Field(ge=0, le=10**6, strict=True)] = 300
    # Every other rollout has this many times the scene's substeps, so that no gait leans on the integrator's damping.
    refinement: Annotated[Count, Field(le=64)] = 1
    handover: str | None = None  # one of the scene's alternative policies, which plays before each rollout
    term_weights: dict[str, Number] = Field(default_factory=dict)  # factors on the reward's terms, by their names
    success_bonus: NonNegative = 0.0  # added to the reward at the end of a successful episode

    network: Literal["mlp", GroupKind] = "mlp"
    critic: bool = True  # without, a rollout is one episode, and each step's advantage is that episode's
    hidden: tuple[Annotated[Count, Field(le=4096)], ...] = Field(default=(128, 128), max_length=16)
    initial_log_std: Annotated[Number, Field(ge=-10, le=2)] = -1.0
    final_log_std: Annotated[Number, Field(ge=-10, le=2)] | None = -1.8
    observation_clip: Positive = 5.0
    observation_gains: bool = True
    group_gain: NonNegative = 4.0

    gamma: Fraction = 0.98
    gae_lambda: Fraction = 0.9
    epochs: Count = 4
    minibatch: Count = 512
    learning_rate: Annotated[Positive, Field(le=1)] = 3.5e-4
    final_learning_rate_fraction: Fraction = 0.15
    clip: Positive = 0.2
    target_kl: Positive | None = None
    max_gradient_norm: Positive = 1.0

    entropy_weight: NonNegative = 0.0
    bound_weight: NonNegative = 0.01
    smoothness_weight: NonNegative = 0.01

    @field_validator("hidden", mode="before")
    @classmethod
    def _one_width_is_one_layer(cls, hidden: Any) -> Any:
        return (hidden,) if isinstance(hidden, int) else hidden

    @property
    def batch(self) -> int:
        return self.num_envs * self.rollout_steps


PRESETS = {
    "default": PpoSettings(),
    # Min et al. 2019, section 4 and table 2. The paper has no schedule and no extra losses.
    "paper": PpoSettings(
        num_envs=16,
        rollout_steps=32,
        hidden=(128, 128, 128),
        observation_gains=False,
        final_log_std=None,
        group_gain=0.0,
        gamma=0.95,
        gae_lambda=0.95,
        epochs=10,
        minibatch=64,
        learning_rate=1e-5,
        final_learning_rate_fraction=1.0,
        clip=0.2,
        bound_weight=0.0,
        smoothness_weight=0.0,
    ),
    # Rojas et al. 2019, section 4: ten steps of Adam on each whole batch. The paper gives no sizes.
    "rojas": PpoSettings(
        critic=False,
        num_envs=128,
        rollout_steps=64,
        hidden=(64,),
        initial_log_std=-0.7,
        final_log_std=-1.5,
        epochs=10,
        minibatch=8192,
        learning_rate=1e-3,
        final_learning_rate_fraction=1.0,
        smoothness_weight=0.0,
    ),
}


def preset_settings(name: str) -> PpoSettings:
    if name not in PRESETS:
        raise InputError(f"there is no preset {name!r}. Choose from {', '.join(PRESETS)}.")
    return PRESETS[name]
