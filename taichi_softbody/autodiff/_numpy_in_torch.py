"""NumPy's functions, methods and attributes as functions of tensors, with NumPy's arguments."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor

FIX = "Write it another way, or give the task a torch_reward and a torch_observe: see docs/gradients.md"


def _alike(*values: Any) -> list[Tensor]:
    """As tensors of one type. A plain number takes that of the others."""
    tensors = [_asarray(value) if isinstance(value, list | tuple) else value for value in values]
    dtype = reduce(torch.promote_types, (value.dtype for value in tensors if isinstance(value, Tensor)))
    dtype = dtype if dtype.is_floating_point or dtype.is_complex else torch.double
    return [value.to(dtype) if isinstance(value, Tensor) else torch.tensor(value, dtype=dtype) for value in tensors]


def _asarray(values: Any, dtype: Any = None, **_: Any) -> Tensor:
    if isinstance(values, list | tuple):
        values = torch.stack(_alike(*map(_asarray, values)))
    values = values if isinstance(values, Tensor) else torch.tensor(values, dtype=torch.double)
    return values if dtype is None else values.to(torch.from_numpy(np.zeros(0, dtype)).dtype)


def _promoting(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
    return lambda *values, **options: function(*_alike(*values), **options)


def _arithmetic(function: Callable[[Any, Any], Tensor]) -> Callable[..., Tensor]:
    def apply(*values: Any) -> Tensor:
        plain = all(isinstance(own, int | float) or getattr(own, "dtype", torch.bool) != torch.bool for own in values)
        return function(*(values if plain else _alike(*values)))

    return apply


def _joining(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
    def join(arrays: Any, *axis: int, dtype: Any = None, **options: Any) -> Tensor:
        return _asarray(function(_alike(*arrays), *axis, **options), dtype)

    return join


def _reducing(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
    return lambda x, axis=None, keepdims=False: function(
        x, tuple(range(x.ndim)) if axis is None else axis, keepdim=keepdims
    )


def _within(function: Callable[[Tensor], Tensor], low: float, high: float) -> Callable[[Tensor], Tensor]:
    """At an end of its domain it has no slope. It gets that of a constant there, or a body at rest would give NaN."""

    def apply(x: Tensor) -> Tensor:
        inside = (x > low) & (x < high)
        return torch.where(inside, function(torch.where(inside, x, 0.5)), function(x.detach()))

    return apply


def _clip(x: Tensor, min: Any = None, max: Any = None) -> Tensor:
    """A value that is just at a limit keeps its gradient."""
    for limit, name in (min, "min"), (max, "max"):
        x = x if limit is None else x.clamp(**{name: limit})
    return x


def _view(x: Tensor, dtype: Any) -> Tensor:
    if x.is_complex() and np.dtype(dtype).kind == "f":
        return torch.view_as_real(x.resolve_conj()).flatten(-2)
    if np.dtype(dtype).kind == "c" and 2 * x.element_size() == np.dtype(dtype).itemsize:
        return torch.complex(x[..., ::2], x[..., 1::2])
    raise TypeError(f"an array's view as {np.dtype(dtype)} has no gradient here. {FIX}")


def _transpose(x: Tensor, *axes: Any) -> Tensor:
    return x.permute(*(axes or range(x.ndim)[::-1]))


def _take(x: Tensor, indices: Any, axis: int | None = None) -> Tensor:
    return x.flatten()[indices] if axis is None else x[(*[slice(None)] * (axis % x.ndim), indices)]


def _filled(value: float) -> Callable[..., Tensor]:
    return lambda shape, dtype=float, **_: _asarray(torch.full(np.atleast_1d(shape).tolist(), value), dtype)


ATTRIBUTES: dict[str, Callable[[Tensor], Tensor]] = {
    "T": _transpose,
    "real": torch.real,
    "imag": lambda x: x.imag if x.is_complex() else torch.zeros_like(x),
}
METHODS: dict[str, Callable[..., Any]] = {
    "astype": lambda x, dtype, copy=True: _asarray(x, dtype).clone() if copy else _asarray(x, dtype),
    "reshape": Tensor.reshape,
    "transpose": _transpose,
    "flatten": lambda x: x.flatten().clone(),
    "view": _view,
}
_SAME_NAME = "exp expm1 log log1p sin cos tan tanh arctan square negative positive absolute"
FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{getattr(np, name): getattr(torch, name) for name in _SAME_NAME.split()},
    **{np.add: _arithmetic(operator.add), np.subtract: _arithmetic(operator.sub)},
    **{np.multiply: _arithmetic(operator.mul), np.divide: _arithmetic(operator.truediv)},
    **{np.power: _arithmetic(operator.pow), np.remainder: _arithmetic(operator.mod)},
    **{getattr(np, name): _promoting(getattr(torch, name)) for name in ("maximum", "minimum", "matmul", "arctan2")},
    **{
        np.sqrt: _within(torch.sqrt, 0, np.inf),
        np.arccos: _within(torch.acos, -1, 1),
        np.arcsin: _within(torch.asin, -1, 1),
    },
    **{
        np.sum: _reducing(torch.sum),
        np.mean: _reducing(torch.mean),
        np.max: _reducing(torch.amax),
        np.min: _reducing(torch.amin),
    },
    **{
        getattr(np, name): _joining(getattr(torch, name))
        for name in ("concatenate", "stack", "hstack", "vstack", "column_stack")
    },
    **dict.fromkeys((np.asarray, np.ascontiguousarray), _asarray),
    **{np.zeros: _filled(0.0), np.zeros_like: torch.zeros_like, np.ones_like: torch.ones_like},
    **{np.copy: torch.clone, np.conjugate: torch.conj_physical, np.degrees: torch.rad2deg, np.radians: torch.deg2rad},
    **{np.reshape: torch.reshape, np.ravel: torch.ravel, np.moveaxis: torch.movedim, np.swapaxes: torch.swapaxes},
    **{np.transpose: _transpose, np.broadcast_to: torch.broadcast_to, np.take: _take, np.clip: _clip},
    np.array: lambda *args, **kwargs: _asarray(*args, **kwargs).clone(),
    np.hypot: lambda a, b: torch.linalg.vector_norm(torch.stack(torch.broadcast_tensors(*_alike(a, b))), dim=0),
    np.linalg.norm: lambda x, axis=None, keepdims=False: torch.linalg.vector_norm(x, dim=axis, keepdim=keepdims),
    np.cross: lambda a, b: torch.linalg.cross(*torch.broadcast_tensors(*_alike(a, b))),
    np.where: lambda condition, a, b: torch.where(torch.as_tensor(condition).bool(), *_alike(_asarray(a), _asarray(b))),
    np.einsum: lambda subscripts, *operands: torch.einsum(subscripts, *_alike(*operands)),
    np.outer: lambda a, b: torch.outer(*(own.flatten() for own in _alike(a, b))),
    np.split: lambda x, places, axis=0: torch.tensor_split(x, places, axis),
    np.diff: lambda x, axis=-1: torch.diff(x, dim=axis),
    np.cumsum: lambda x, axis: torch.cumsum(x, axis),
    np.expand_dims: lambda x, axis: x.unsqueeze(axis),
}
# These have no slope, or do not depend on the values.
_STEPWISE = (
    "equal not_equal less less_equal greater greater_equal isfinite isnan isinf isclose isin sign floor ceil rint "
    "round logical_and logical_or logical_not any all argmin argmax argsort argwhere flatnonzero nonzero "
    "shape ndim size"
)
STEPWISE = frozenset(getattr(np, name) for name in _STEPWISE.split())
