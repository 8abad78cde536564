"""Fit a beam's Young's modulus and damping to the track of a marker on its free end."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from scipy.optimize import minimize

import taichi_softbody as tsb
from taichi_softbody.autodiff import DifferentiableSimulation

HERE = Path(__file__).parent


def drops(sim, steps, stiffness_scale, damping):
    """The marker's fall in mm at each step. The damping is in 1/s, and acts on the velocity."""
    marker, state, track = np.isclose(sim.model.vertices[:, 0], 0.05), sim.initial_state(), []
    for _ in range(steps + 1):
        track.append(state.positions[0, marker, 1].mean())
        slowed = replace(state, velocities=state.velocities * torch.exp(-damping * sim.dt))
        state = sim.step(slowed, stiffness_scale=stiffness_scale)
    return 1000 * (track[0] - torch.stack(track))


def fit(scene, file):
    """Gives Young's modulus in Pa, the damping, and the moment of release in s."""
    sim, (times, measured) = DifferentiableSimulation(scene), np.loadtxt(file, delimiter=",", skiprows=1).T
    release = times[np.argmax(measured > measured.max() / 10)] - 0.015

    def misfit(guess, steps):
        own = torch.tensor(guess, requires_grad=True)  # each is scaled, so that the misfit curves alike along all
        at = release + 0.02 * own[2] + sim.dt * torch.arange(steps + 1)
        wanted, slope = (
            torch.tensor(np.interp(at.detach(), times, y)) for y in (measured, np.gradient(measured, times))
        )
        errors = drops(sim, steps, own[0].exp(), 20 * own[1]) - wanted - slope * (at - at.detach())
        (loss := errors.square().mean()).backward()
        return loss.item(), own.grad.numpy()

    guess = np.zeros(3)
    for seconds in 0.1, 0.3, 1.0:  # over many swings, a poor guess would settle at the wrong frequency
        bounds = [(guess[0] - 0.25 / seconds, guess[0] + 0.25 / seconds), (0, 1), (-1, 1)]
        options = {"maxfun": 25, "ftol": 1e-4}
        guess = minimize(misfit, guess, (round(seconds / sim.dt),), "L-BFGS-B", True, bounds=bounds, options=options).x
    return scene.creature.material.youngs_modulus * np.exp(guess[0]), 20 * guess[1], release + 0.02 * guess[2]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("track", nargs="?", default=HERE / "beam_track.csv", help="a heading, then seconds,drop_mm")
    modulus, damping, _ = fit(tsb.load_scene(HERE / "beam.yaml"), parser.parse_args().track)
    print(f"youngs_modulus: {modulus:.0f}, mass_damping: {damping:.2f}")
