"""Reading the `info` of a Gymnasium vector environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def step_values(info: Mapping[str, Any], key: str, num_envs: int) -> np.ndarray:
    """Each environment's value for the step just taken, even if it has since been reset. NaN where there is none."""
    values = np.full(num_envs, np.nan)
    for source in info, info.get("final_info", {}):
        if key in source:
            values = np.where(source.get(f"_{key}", True), source[key], values)
    return values


def reward_terms(info: Mapping[str, Any]) -> list[str]:
    return sorted(key for key in {*info, *info.get("final_info", {})} if key.startswith("reward_"))
