"""Bars under the loads of a mechanics course, each beside its closed form. validation.py and the tests run them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from mechanics import Energy
from scipy.integrate import solve_bvp
from scipy.optimize import brentq, curve_fit

from taichi_softbody import Scene, Simulation
from taichi_softbody.physics.algebra import Element

G = 9.81
FIRST_MODE = 3.5160  # of a cantilever: its angular frequency over sqrt(E I / (rho A L^4))
SQUARE_TORSION = 0.14058  # the torsion constant of a square, over its side to the fourth
SELF_WEIGHT = 0.2  # of the elastica, over its end load

Keys = dict[str, Any]


class Bar(NamedTuple):
    """Square in section, along x, and clamped at its first end."""

    length: float
    side: float
    cells: tuple[int, int, int]
    youngs_modulus: float
    poissons_ratio: float
    density: float = 1000.0

    @property
    def rigidity(self) -> float:
        return self.youngs_modulus * self.side**4 / 12

    @property
    def shear_modulus(self) -> float:
        return self.youngs_modulus / (2 + 2 * self.poissons_ratio)

    @property
    def mass(self) -> float:
        return self.density * self.side**2 * self.length

    @property
    def frequency(self) -> float:
        """By Euler and Bernoulli, in Hz."""
        return FIRST_MODE / (2 * np.pi) * np.sqrt(self.rigidity / (self.mass * self.length**3))

    def end_load(self, mass: float, *, above: float = -9, beyond: float = -9) -> Keys:
        """On the free end's vertices from these y and z on."""
        return {"payloads": [{"box": [[self.length / 2, above, beyond], [9, 9, 9]], "mass": mass}] if mass else []}

    def scene(
        self, gravity: Any = (0, -G, 0), solver: Keys | None = None, material: Keys | None = None, **keys: Any
    ) -> Scene:
        elastic = {name: getattr(self, name) for name in ("youngs_modulus", "poissons_ratio", "density")}
        creature = {
            "body": {"shape": "box", "size": (self.length, self.side, self.side), "cells": self.cells},
            "material": elastic | (material or {}),
            "pinned": {"box": [[-9, -9, -9], [-self.length / 2, 9, 9]]},
        }
        return Scene(
            creature=creature | keys, medium={"gravity": gravity}, solver={"accuracy": "high"} | (solver or {})
        )


class Swing(NamedTuple):
    centre: float
    frequency: float  # in Hz
    decay: float  # in 1/s


def section(sim: Simulation, share: float) -> np.ndarray:
    """The vertices at this share of the bar's length."""
    x = sim.model.vertices[:, 0]
    return np.flatnonzero(np.isclose((x - x.min()) / np.ptp(x), share))


def displacements(sim: Simulation) -> np.ndarray:
    return sim.positions[0] - sim.model.vertices


def tip_drop(sim: Simulation) -> float:
    return -displacements(sim)[section(sim, 1), 1].mean()


def track(sim: Simulation, steps: int, reading: Callable[[Simulation], Any] = tip_drop) -> np.ndarray:
    """A reading after each step."""
    readings = []
    for _ in range(steps):
        sim.step()
        readings.append(reading(sim))
    return np.array(readings)


def fitted(values: np.ndarray, dt: float) -> Swing:
    """A damped sinusoid."""
    times, size, padded = dt * np.arange(len(values)), np.ptp(values), 32 * len(values)
    guess = np.fft.rfftfreq(padded, dt)[np.abs(np.fft.rfft(values - values.mean(), padded)).argmax()]

    def curve(t: np.ndarray, centre: float, frequency: float, decay: float, a: float, b: float) -> np.ndarray:
        return centre + np.exp(-decay * t) * (
            a * np.cos(2 * np.pi * frequency * t) + b * np.sin(2 * np.pi * frequency * t)
        )

    centre, frequency, decay = curve_fit(curve, times, values / size, [values.mean() / size, guess, 0, 0, 0])[0][:3]
    return Swing(centre * size, frequency, decay)


def _steps_in_a_period(frequency: float, steps: int) -> Keys:
    return {"control_rate": steps * frequency, "substeps": 1}


def cantilever(bar: Bar, accuracy: str = "high") -> tuple[float, float]:
    """Its sag and first frequency, each over beam theory's. Gravity is such that the sag is 0.5% of its length."""
    sag = 0.005 * bar.length
    gravity = 8 * bar.rigidity * sag / (bar.mass * bar.length**3)
    sim = Simulation(bar.scene((0, -gravity, 0), _steps_in_a_period(bar.frequency, 60) | {"accuracy": accuracy}))
    swing = fitted(track(sim, 240), sim.dt)
    return swing.centre / sag, swing.frequency / bar.frequency


def _twist(sim: Simulation, share: float) -> float:
    """The angle that best fits a section's displacements."""
    rest, moved = (values[section(sim, share)] for values in (sim.model.vertices, displacements(sim)))
    return np.cross(rest, moved)[:, 0].sum() / (rest[:, 1:] ** 2).sum()


def torsion(bar: Bar) -> float:
    """Its twist under a weight on one edge of its end, between 20% and 80% of its length, over Saint-Venant's."""
    weight, mass = 0.03 * bar.rigidity / bar.length**2, 10 * bar.mass
    solver = _steps_in_a_period(bar.frequency / 6, 30) | {"damping": 0.7}
    sim = Simulation(bar.scene((0, -weight / mass, 0), solver, **bar.end_load(mass, beyond=bar.side / 2)))
    twist = track(sim, 120, lambda sim: _twist(sim, 0.8) - _twist(sim, 0.2))[-1]
    return twist / (weight * bar.side / 2 * 0.6 * bar.length / (bar.shear_modulus * SQUARE_TORSION * bar.side**4))


def torsional_frequency(bar: Bar) -> float:
    """Over the closed form."""
    expected = np.sqrt(6 * SQUARE_TORSION * bar.shear_modulus / bar.density) / (4 * bar.length)
    sim = Simulation(bar.scene((0, 0, 0), _steps_in_a_period(expected, 60)))
    rest = sim.model.vertices
    sim.push(0.1 * expected * np.sin(np.pi / 2 * (rest[:, :1] / bar.length + 0.5)) * np.cross([1, 0, 0], rest))
    return fitted(track(sim, 240, lambda sim: _twist(sim, 1)), sim.dt).frequency / expected


def column(bar: Bar, load: float, periods: float) -> tuple[np.ndarray, float]:
    """The sway of a nudged, upright bar with `load` times Euler's on its top; and the time between readings."""
    euler, mass = np.pi**2 * bar.rigidity / (4 * bar.length**2), 1000 * bar.mass
    frequency = np.sqrt(3 * bar.rigidity / (mass * bar.length**3)) / (2 * np.pi)
    sim = Simulation(bar.scene((-load * euler / mass, 0, 0), _steps_in_a_period(frequency, 60), **bar.end_load(mass)))
    sim.push(np.outer((sim.model.vertices[:, 0] / bar.length + 0.5) ** 2, [0, -0.01 * bar.length * frequency, 0]))
    return track(sim, round(60 * periods)), sim.dt


def buckling(bar: Bar) -> float:
    """The load at which the square of the sway's frequency would reach zero, over Euler's."""
    loads = 0.7, 0.85
    return np.roots(np.polyfit(loads, [fitted(*column(bar, load, 5)).frequency ** 2 for load in loads], 1))[0]


def elastica(bar: Bar, load: float) -> tuple[np.ndarray, np.ndarray]:
    """Its axis under an end weight of `load` E I / L^2, and the exact one: x and y at each section, in lengths."""
    mass, shares = bar.mass / SELF_WEIGHT, np.linspace(0, 1, bar.cells[0] + 1)
    frequency = np.sqrt(3 * bar.rigidity / (mass * bar.length**3)) / (2 * np.pi)
    gravity = 0, -load * bar.rigidity / bar.length**2 / mass, 0
    sim = Simulation(bar.scene(gravity, _steps_in_a_period(frequency, 240) | {"damping": 0.93}, **bar.end_load(mass)))
    track(sim, 600)
    axis = np.array([sim.positions[0, section(sim, share), :2].mean(axis=0) for share in shares]) / bar.length + [
        0.5,
        0,
    ]
    exact = solve_bvp(  # for the angle, the curvature, x and y
        lambda along, s: np.array(
            [s[1], load * (1 + SELF_WEIGHT * (1 - along)) * np.cos(s[0]), np.cos(s[0]), np.sin(s[0])]
        ),
        lambda start, end: np.array([start[0], end[1], start[2], start[3]]),
        shares,
        np.zeros((4, len(shares))),
        tol=1e-6,
    )
    return axis, exact.sol(shares)[2:].T


def neo_hookean_stress(stretch: float, mu: float, lame: float) -> tuple[float, float]:
    """The nominal stress in uniaxial tension, and the stretch across it, of the energy in docs/physics.md."""

    def pressure(across: float) -> float:
        return (lame + mu) * (stretch * across**2 - 1) - mu

    across = brentq(lambda across: mu + pressure(across) * stretch, 1e-3, 10)
    return mu * stretch + pressure(across) * across**2, across


def stretched(bar: Bar, stretch: float) -> tuple[float, float]:
    """The nominal stress in a Neo-Hookean block, from the force on one end, and the closed form's.

    Its ends are pinned at the width that it should take. The rest starts out of shape, and settles.
    """
    mu = bar.shear_modulus
    expected, across = neo_hookean_stress(stretch, mu, 2 * mu * bar.poissons_ratio / (1 - 2 * bar.poissons_ratio))
    frequency, ends = np.sqrt(mu / bar.density) / (2 * bar.side), (-bar.length / 2, bar.length / 2)
    material, pins = (
        {"law": "neo_hookean", "mass_damping": 10 * frequency},
        [{"box": [[x, -9, -9], [x, 9, 9]]} for x in ends],
    )
    sim = Simulation(bar.scene((0, 0, 0), _steps_in_a_period(frequency, 30), material, pinned=pins))
    sim.reset(
        positions=sim.model.vertices
        * [stretch, across, across]
        * np.where(sim.model.free[:, None], [1, 0.97, 1 / 0.97], 1)
    )
    track(sim, 120)
    system, x = sim._stepper.stepped, sim._stepper.read("x")[0].astype(float)
    tets, forces = system.energies[0], np.zeros_like(x)
    for corners, constants in zip(tets.corners, tets.constants, strict=True):
        forces[corners] += tets.law(Element(x[corners], 0 * x[corners], constants, np.zeros(6), tets.shared))
    return forces[~system.per_vertex("free") & (x[:, 0] < 0), 0].sum() / bar.side**2, expected


def free_vibration(bar: Bar, periods: int = 10) -> tuple[float, float]:
    """At 30 steps a period: the least amplitude that a period keeps, and the most energy gained, over the first."""
    sim = Simulation(bar.scene((0, 0, 0), _steps_in_a_period(bar.frequency, 30)))
    sim.push(np.outer((sim.model.vertices[:, 0] / bar.length + 0.5) ** 1.5, [0, 0.1 * bar.length * bar.frequency, 0]))
    energy = Energy(sim.model)
    first = energy(*energy.mesh.motion(sim.get_state()))
    history = np.append(first, track(sim, 30 * periods, lambda sim: energy(*energy.mesh.motion(sim.get_state()))))
    kept = np.sqrt(history[30::30] / history[:-30:30]).min()
    return kept, (history - np.minimum.accumulate(history)).max() / first


def rayleigh_decay(bar: Bar, damping: float, mass_damping: float) -> float:
    """Of its swing, over (mass_damping + damping w^2) / 2."""
    material = {"damping": damping, "mass_damping": mass_damping}
    sim = Simulation(bar.scene((0, -1, 0), _steps_in_a_period(bar.frequency, 30), material))
    swing = fitted(track(sim, 180)[15:], sim.dt)
    return 2 * swing.decay / (mass_damping + damping * ((2 * np.pi * swing.frequency) ** 2 + swing.decay**2))


def step_errors(bar: Bar, substeps: tuple[int, ...], accuracy: str = "high") -> np.ndarray:
    """The RMS error of the tip over 0.5 s, over its drop, against a step 8 times shorter than the last.

    A little damping takes out the overtones, which no step here resolves.
    """
    material = {"damping": 0.03 / (np.pi * bar.frequency)}
    solvers = ({"substeps": count, "accuracy": accuracy} for count in (*substeps, 8 * substeps[-1]))
    *tracks, exact = (track(Simulation(bar.scene((0, -G, 0), solver, material)), 15) for solver in solvers)
    return np.sqrt(((np.array(tracks) - exact) ** 2).mean(axis=1)) / exact.mean()


def spin_kept(bar: Bar, accuracy: str = "high") -> float:
    """The share of its angular momentum that a free bar keeps for 2 s, at 5 rad/s about a skew axis."""
    sim = Simulation(bar.scene((0, 0, 0), {"accuracy": accuracy}, pinned=None))
    sim.push(np.cross(5 * np.array([2, 3, 6]) / 7, sim.model.vertices))
    mesh = Energy(sim.model).mesh
    first = mesh.masses @ np.cross(*mesh.motion(sim.get_state()))
    track(sim, 60)
    return mesh.masses @ np.cross(*mesh.motion(sim.get_state())) @ first / (first @ first)
