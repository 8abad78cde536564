"""Choosing a torch device."""

import torch

from taichi_softbody.errors import InputError


def find_device(name: str | torch.device) -> torch.device:
    """The device of this name, once it has been seen to hold a tensor and give it back."""
    try:
        device = torch.device(name)
    except (RuntimeError, TypeError):
        raise InputError(f"{name!r} is not a torch device. Use one such as cpu, cuda, cuda:1 or mps.") from None
    try:
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # each of torch's back ends has its own kind
        reason = str(error).partition("\n")[0].partition(". ")[0]
        raise InputError(
            f"the device {device} is not available ({reason}). Use cpu, or a machine and a build of torch that have it."
        ) from None
    return device
