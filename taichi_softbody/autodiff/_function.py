"""A control step as an operation of torch's autograd."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from taichi_softbody.autodiff._reverse import STATE, Reverse
from taichi_softbody.errors import GradientWarning, InputError
from taichi_softbody.simulation import Simulation, State
from taichi_softbody.solver.plan import TAPED


class TapedSimulation(Simulation):
    """Each step also leaves a tape, from which `differentiate_step` makes its reverse pass."""

    _FEATURES = frozenset([TAPED])

    def __init__(self, scene: Any, num_envs: int = 1, *, arch: str = "cpu", **options: Any) -> None:
        if arch != "cpu":
            raise InputError(f"gradients are computed on the CPU only, not on {arch!r}: leave out arch")
        super().__init__(scene, num_envs, **options)
        for law in self._batch.plan.energies:
            if law.reacts and not law.projects:
                name = getattr(law.law, "__name__", repr(law.law))
                raise InputError(
                    f"there are no gradients through the law {name}: of sets that react, only the ground's"
                )
        self.latest: State | None = None  # as the last step left it
        self._reverse, self._warned = Reverse(self._stepper), set[str]()

    def differentiate_step(
        self, link: Tensor | None, state: Sequence[Tensor], inputs: Mapping[str, Tensor]
    ) -> tuple[Tensor, ...]:
        """Step from the present state, for which `state` stands. Gives the next link, and then the next state.

        `inputs` has any of activation, forces, pin_positions and the parameters, at their full shapes. All but the
        first two must already be set. A link stands for all else that a step hands on, and only its gradient is used.
        """
        return tuple(_Step.apply(self, tuple(inputs), link, *state, *inputs.values()))

    def reverse(self) -> Reverse:
        if self._reverse.adjoint.batch is not self._batch:  # which is made again when a feature is first used
            self._reverse = Reverse(self._stepper)
        return self._reverse

    def warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, GradientWarning, stacklevel=2)


class _Step(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, sim: TapedSimulation, names: Sequence[str], link: Any, *tensors: Tensor) -> Any:
        given = {name: tensor.numpy(force=True) for name, tensor in zip(names, tensors[len(STATE) :], strict=True)}
        start = sim.reverse().adjoint.start() if any(ctx.needs_input_grad) else None
        Simulation.step(sim, given.get("activation"), given.get("forces"))
        reverse = sim.reverse()
        if start is not None:
            ctx.sim, ctx.reverse, ctx.names, ctx.inputs = sim, reverse, names, reverse.adjoint.inputs()
            kept = reverse.keep(start, given.get("forces"))
            ctx.kept = tuple(kept)
            ctx.save_for_backward(*kept.values())  # so that torch frees them after the backward pass
        ctx.set_materialize_grads(False)
        sim.latest = sim.get_state()
        state = (torch.from_numpy(getattr(sim.latest, name).copy()) for name in STATE)
        return torch.zeros(()).expand(reverse.link_size), *state

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *cotangents: Tensor | None) -> Any:
        link, *state = (None if tensor is None else tensor.numpy(force=True) for tensor in cotangents)
        names = "link", *STATE, *ctx.names
        wanted = [name for name, needed in zip(names, ctx.needs_input_grad[2:], strict=True) if needed]
        kept = dict(zip(ctx.kept, ctx.saved_tensors, strict=True))
        found, advice = ctx.reverse(kept, ctx.inputs, link, state, set(wanted), "pin_positions" in ctx.names)
        for message in advice:
            ctx.sim.warn_once(message)
        return None, None, *(torch.from_numpy(found[name]) if name in wanted else None for name in names)
