"""Forces, stress and energy, read from a batch's last step."""

import numpy as np

from taichi_softbody._measurements import MechanicalEnergy
from taichi_softbody._stepper import Stepper


def contact_forces(stepper: Stepper) -> np.ndarray:
    """The mean over the step, on the creature's vertices and then the props'."""
    return _mean(stepper, stepper.read("contact_sum"))


def pin_forces(stepper: Stepper) -> np.ndarray:
    """What the solver's tolerance leaves on a body's free nodes goes to its pins, so that their sum is exact."""
    forces, free, labels = stepper.read("pin_sum"), stepper.stepped.per_vertex("free"), stepper.body_of
    if forces.size:
        totals = np.zeros((len(forces), labels.max() + 1, 3))
        np.add.at(totals.swapaxes(0, 1), labels[free], forces[:, free].swapaxes(0, 1))
        pins = np.maximum(np.bincount(labels, ~free), 1)
        forces = ((forces + (totals / pins[:, None])[:, labels]) * ~free[:, None]).astype(np.float32)
    return _mean(stepper, forces)[:, stepper.given.creature.pinned]


def _mean(stepper: Stepper, sums: np.ndarray) -> np.ndarray:
    """With no sums, nothing in the scene gives such a force."""
    forces = stepper.nodes.to_vertices(sums) if sums.size else stepper.with_props(np.zeros(()))
    return forces[..., : stepper.dim] / np.float32(stepper.implicit_steps)


def cell_stress(stepper: Stepper) -> np.ndarray:
    """Of the creature's tets, and then its triangles."""
    moved = stepper.read("v") * stepper.settings._implicit_step
    return stepper.gauges.stress(stepper.read("x").astype(float), moved, stepper.sources())


def energy(stepper: Stepper) -> MechanicalEnergy:
    water = stepper.given.creature.scene.medium.water
    x, v, masses = stepper.read("x").astype(float), stepper.read("v").astype(float), stepper.masses()
    floating = masses - stepper.stepped.per_vertex("volumes") * (water.density if water else 0)
    elastic, dry = (stepper.gauges.stored(x, stepper.sources(relaxed=True), buoyancy=b) for b in (False, True))
    weights = (floating[..., None] * x * stepper.parameters.gravity[:, None]).sum(axis=(1, 2))
    kinetic = (masses[..., None] * v * v).sum(axis=(1, 2)) / 2
    return MechanicalEnergy(kinetic, elastic.sum(axis=1), dry.sum(axis=1) - weights)


def energy_density(stepper: Stepper) -> np.ndarray:
    """Elastic, in J/m^3 at each of the creature's vertices."""
    stored = stepper.gauges.stored(stepper.read("x").astype(float), stepper.sources(relaxed=True))
    volumes = stepper.given.creature.volumes
    return stepper.nodes.to_vertices(stored[..., None])[:, : len(volumes), 0] / np.where(volumes > 0, volumes, np.inf)
