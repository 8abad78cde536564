"""Arrays that NumPy code can compute with, while torch records the gradient.

So a task or an action model is differentiated as it is written. NumPy hands each operation to `Tracked`, which does it
in torch. One that _numpy_in_torch.py lacks, or that would make a plain array, raises an error, so that no gradient is
lost unseen.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.lib.mixins import NDArrayOperatorsMixin
from torch import Tensor
from torch.autograd.graph import saved_tensors_hooks

from taichi_softbody.autodiff._numpy_in_torch import ATTRIBUTES, FIX, FUNCTIONS, METHODS, STEPWISE


class Window:
    """A stretch of steps that one backward pass covers. Outside it, its arrays act as plain ones."""

    def __init__(self) -> None:
        self.live = False

    @contextmanager
    def tracking(self, live: bool = True) -> Iterator[None]:
        """NumPy code may overwrite an array that the backward pass needs, so that keeps copies."""
        before, self.live = self.live, live
        try:
            with saved_tensors_hooks(lambda saved: saved.detach().clone() if live else saved.detach(), lambda own: own):
                yield
        finally:
            self.live = before


class Tracked(NDArrayOperatorsMixin):
    _carries_gradient = True

    def __init__(self, tensor: Tensor, window: Window) -> None:
        self.tensor, self.window = tensor, window

    @property
    def values(self) -> np.ndarray:
        """The same memory, with no gradient."""
        return self.tensor.numpy(force=True)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if self.window.live:
            ways = "np.array, np.asarray, float() or an assignment into a plain array"
            raise TypeError(f"{ways} would drop a gradient. np.stack and np.where keep it. {FIX}")
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __float__(self) -> float:
        return float(self.__array__())

    def __bool__(self) -> bool:
        return bool(self.values)

    def __len__(self) -> int:
        return len(self.tensor)

    def __iter__(self) -> Iterator[Any]:
        return (Tracked(row, self.window) for row in self.tensor.unbind()) if self.window.live else iter(self.values)

    def __repr__(self) -> str:
        return f"Tracked({self.values!r})"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("tensor", "window"):
            raise AttributeError(name)
        if name in ("shape", "ndim", "size", "dtype") or not self.window.live:
            return getattr(self.values, name)
        if name in ATTRIBUTES:
            return Tracked(ATTRIBUTES[name](self.tensor), self.window)
        if name in METHODS:
            return lambda *args, **kwargs: _apply(METHODS[name], self.window, (self, *args), kwargs)
        if callable(getattr(self.values, name)) and hasattr(np, name):
            return partial(getattr(np, name), self)
        raise TypeError(f"an array's {name} has no gradient here. {FIX}")

    def __getitem__(self, key: Any) -> Any:
        if not self.window.live:
            return self.values[key]
        tensor, key = _indexed(self.tensor, key)
        return Tracked(tensor[key], self.window)

    def __setitem__(self, key: Any, values: Any) -> None:
        if not (window := _live_window([self, values])):
            self.values[key] = _plain(values)
            return
        self.tensor, self.window = _tensor(self), window
        tensor, key = _indexed(self.tensor, key)
        if tensor is not self.tensor:
            raise TypeError(f"assigning to a reversed slice has no gradient here. {FIX}")
        tensor[key] = torch.as_tensor(_tensor(values)).to(tensor.dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = (), **kwargs: Any) -> Any:
        if not (window := _live_window([*inputs, *out])) or ufunc in STEPWISE:
            result = getattr(ufunc, method)(*_plain(inputs), **kwargs, **({"out": _plain(out)} if out else {}))
            return out[0] if out else result
        result = _apply(
            _implementation(ufunc if method == "__call__" else getattr(ufunc, method)), window, inputs, kwargs
        )
        if out and isinstance(out[0], Tracked):
            out[0][...] = result
            return out[0]
        if out and out[0] is not inputs[0]:
            result.__array__()
        if out:  # as in `plain += tracked`, whose name now goes to the result
            out[0][...] = result.values
        return result

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, kwargs: Any) -> Any:
        if not (window := _live_window([self, args, tuple(kwargs.values())])) or function in STEPWISE:
            return function(*_plain(args), **{name: _plain(value) for name, value in kwargs.items()})
        return _apply(_implementation(function), window, args, kwargs)


def as_float_tensor(values: Any) -> Tensor:
    """With its gradient, if it carries one now."""
    live = isinstance(values, Tracked) and values.window.live
    return (values.tensor if live else torch.tensor(np.asarray(values))).float()


def _live_window(value: Any) -> Window | None:
    if isinstance(value, list | tuple):
        return next(filter(None, map(_live_window, value)), None)
    return value.window if isinstance(value, Tracked) and value.window.live else None


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_plain, value))
    return value.values if isinstance(value, Tracked) else value


def _tensor(value: Any) -> Any:
    """Arrays become tensors, within lists too. Anything else is left as it is."""
    if isinstance(value, Tracked):
        return value.tensor if value.window.live else value.tensor.detach()
    if isinstance(value, np.ndarray):
        return torch.from_numpy(np.array(value, order="C"))
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_tensor, value))
    return value.item() if isinstance(value, np.generic) else value


def _indexed(tensor: Tensor, key: Any) -> tuple[Tensor, Any]:
    """torch cannot step backwards through a slice, so such an axis is flipped first."""
    parts = [*key] if isinstance(key, tuple) else [key]
    for place, part in enumerate(parts):
        if isinstance(part, slice) and (part.step or 1) < 0:
            after = any(own is Ellipsis for own in parts[:place])
            used = sum(own is not None for own in (parts[place:] if after else parts[:place]))
            axis = tensor.ndim - used if after else used
            (start, stop, step), last = part.indices(tensor.shape[axis]), tensor.shape[axis] - 1
            tensor, parts[place] = tensor.flip(axis), slice(last - start, last - stop, -step)
    return tensor, tuple(_tensor(parts))


def _implementation(function: Any) -> Callable[..., Any]:
    if function not in FUNCTIONS:
        name = ".".join(filter(None, [getattr(getattr(function, "__self__", None), "__name__", ""), function.__name__]))
        raise TypeError(f"NumPy's {name} has no gradient here. {FIX}")
    return FUNCTIONS[function]


def _apply(function: Callable[..., Any], window: Window, args: Any, kwargs: dict[str, Any]) -> Any:
    result = function(*_tensor(args), **{name: _tensor(value) for name, value in kwargs.items()})
    if isinstance(result, list | tuple):
        return [Tracked(part, window) for part in result]
    return Tracked(result, window) if result.is_floating_point() or result.is_complex() else result.numpy()
