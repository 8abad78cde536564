"""Gradient ascent finds an open-loop stroke that sends a slab of jelly as far as it can in two seconds."""

import argparse
from pathlib import Path

import torch

import taichi_softbody as tsb
from taichi_softbody.autodiff import DifferentiableSimulation

PERIOD, STEPS = 0.6, 60


def optimise(iterations):
    """Gives the distance in m at each iteration."""
    sim = DifferentiableSimulation(tsb.load_scene(Path(__file__).with_name("fish.yaml")))
    phases = 2 * torch.pi * torch.arange(STEPS) * sim.dt / PERIOD
    waves = torch.column_stack([torch.ones(STEPS), phases.sin(), phases.cos()])
    shares, distances = torch.tensor(sim.model.shares).float(), []  # of the mass

    # A mean and a sinusoid for each muscle segment. At first the two flanks just take turns.
    stroke = torch.zeros(3, sim.num_actuators)
    stroke[0], stroke[1] = -1.0, torch.linspace(-1, 1, sim.num_actuators).sign()
    optimiser = torch.optim.Adam([stroke.requires_grad_()], lr=0.2, maximize=True)

    for _ in range(iterations):
        start = state = sim.initial_state()
        for activation in torch.sigmoid(waves @ stroke):
            state = sim.step(state, activation)
        distance = shares @ (state.positions - start.positions)[0, :, 0]
        optimiser.zero_grad()
        distance.backward()
        optimiser.step()
        distances.append(distance.item())
    return distances


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=40)
    distances = optimise(parser.parse_args().iterations)
    print(f"The first stroke swam {distances[0]:.2f} m, and the last {distances[-1]:.2f} m")
