"""A policy's layers as a torch module, and Adam's state as arrays."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from taichi_softbody.agents.controllers._policy import Layers

ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")


class Network(nn.Module):
    def __init__(self, layers: Layers) -> None:
        super().__init__()
        self.weights = nn.ParameterList(torch.tensor(weight) for weight, _ in layers)
        self.biases = nn.ParameterList(torch.tensor(bias) for _, bias in layers)

    def forward(self, x: Tensor) -> Tensor:
        for index, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = nn.functional.linear(_tanh(x) if index else x, weight, bias)
        return x

    def layers(self) -> Layers:
        return tuple((_array(weight), _array(bias)) for weight, bias in zip(self.weights, self.biases, strict=True))


def adam_arrays(optimiser: torch.optim.Adam) -> dict[str, np.ndarray]:
    state = optimiser.state_dict()["state"]
    return {f"{index}.{name}": _array(state[index][name]) for index in state for name in ADAM_STATE}


def load_adam_arrays(optimiser: torch.optim.Adam, arrays: Mapping[str, np.ndarray]) -> None:
    """A group that has taken no step yet has none."""
    state, index = {}, 0
    for group in optimiser.param_groups:
        own = dict(enumerate(group["params"], index))
        index += len(own)
        if any(int(key.split(".")[0]) in own for key in arrays):
            for number, parameter in own.items():
                shapes = zip(ADAM_STATE, [(), parameter.shape, parameter.shape], strict=True)
                state[number] = {
                    name: torch.tensor(arrays[f"{number}.{name}"].reshape(shape)) for name, shape in shapes
                }
    optimiser.load_state_dict(optimiser.state_dict() | {"state": state})


def _tanh(x: Tensor) -> Tensor:
    """torch.tanh goes through MKL, where it is several times slower than this on AMD processors."""
    return 2 * torch.sigmoid(2 * x) - 1


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.numpy(force=True).copy()
