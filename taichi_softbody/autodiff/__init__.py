"""Gradients through the simulator, for torch. docs/gradients.md shows how to use them."""

from taichi_softbody.autodiff._simulation import DifferentiableSimulation, DifferentiableState

__all__ = ["DifferentiableSimulation", "DifferentiableState"]
