"""Design a swimmer's stiffness and muscles together with its gait, and save it as a scene for `view`."""

import argparse
from pathlib import Path

import torch
import yaml
from eel import IN_SKIN, SLICE, SLICES, scene

import taichi_softbody as tsb
from taichi_softbody.agents import save_gait
from taichi_softbody.autodiff import DifferentiableSimulation

STEPS = 90


def levels(gait, beats):
    """Each slice has an amplitude, a phase and a threshold. Its two flanks take turns."""
    wave = gait[0] * torch.sin(2 * torch.pi * beats[:, None] + gait[1])
    return torch.sigmoid(torch.stack([wave - gait[2], -wave - gait[2]], dim=2)).flatten(1)


def factors(body):
    muscle = 8 ** body[1:].tanh()
    return 8 ** body[0].tanh(), muscle / muscle.mean()  # so that there is no more muscle in all


def design(folder, iterations, body_too=True, hertz=2.0):
    gait = torch.stack([torch.full((SLICES,), 2.0), torch.linspace(0, 5, SLICES), torch.ones(SLICES)])
    body, frequency = torch.zeros(3, SLICES), torch.tensor(hertz)
    sim = DifferentiableSimulation(tsb.Scene(**scene(*(own.numpy() for own in factors(body)))))
    rates = [(gait, 0.15), (frequency, 0.05)] + [(body, 0.05)] * body_too
    optimiser = torch.optim.Adam([{"params": own.requires_grad_(), "lr": rate} for own, rate in rates], maximize=True)

    for _ in range(iterations):
        (stiffness, muscle), states = factors(body), [sim.initial_state()]
        scales = {"stiffness_scale": stiffness[None, SLICE], "muscle_scale": muscle[None, IN_SKIN, SLICE]}
        for activation in levels(gait, (torch.arange(STEPS) + 0.5) * sim.dt * frequency):
            states.append(sim.step(states[-1], activation, **scales))
        optimiser.zero_grad()
        (states[-1].positions - states[STEPS // 2].positions)[..., 0].mean().backward()  # once it is under way
        optimiser.step()

    folder.mkdir(parents=True, exist_ok=True)
    save_gait(
        folder / "gait.safetensors", sim.model, levels(gait, torch.arange(60) / 60).detach(), 1 / frequency.item()
    )
    found = scene(*(own.numpy(force=True) for own in factors(body))) | {"controller": {"policy": "gait.safetensors"}}
    (folder / "eel.yaml").write_text(yaml.safe_dump(found, default_flow_style=None))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=100)
    design(Path("runs/eel"), parser.parse_args().iterations)
    print("Now run: python -m taichi_softbody.view runs/eel/eel.yaml")
