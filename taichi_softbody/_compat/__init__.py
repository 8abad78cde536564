"""Keeping the names of earlier releases importable. `moves.py` lists them, and the other files hold their adapters.

A module that is gone is made empty on demand. It, and any that has lost names, passes reads and writes of those names
on to where they are now. No working code imports from this folder.
"""

import importlib
import sys
from collections.abc import Iterator, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from taichi_softbody._compat.moves import ATTRIBUTES, MOVES

PREFIX = "taichi_softbody."
RELEASED = {place.partition(":")[0] for place in MOVES}
_BEFORE_PATCH: dict[tuple[ModuleType, str], Any] = {}


def _places(module: str, name: str) -> Iterator[tuple[ModuleType, str]]:
    """Where a name may be, the likeliest first. Each module is imported only when its turn comes."""
    own = module.removeprefix(PREFIX)
    for place in MOVES.get(f"{own}:{name}", MOVES.get(own, "")).split():
        home, _, renamed = place.partition(":")
        yield importlib.import_module(PREFIX + home), renamed or name


def _renamed(module: str) -> list[str]:
    start = f"{module.removeprefix(PREFIX)}:"
    return [place.removeprefix(start) for place in MOVES if place.startswith(start)]


class _Forwarding(ModuleType):
    def _home(self, name: str) -> tuple[ModuleType, str] | None:
        if name.startswith("__") or f"{self.__name__}.{name}" in sys.modules:
            return None
        return next((place for place in _places(self.__name__, name) if place[1] in vars(place[0])), None)

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [each for each in dir(self) if not each.startswith("_")]
        if home := self._home(name):
            return getattr(*home)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in vars(self) and (home := self._home(name)):
            _BEFORE_PATCH.setdefault(home, getattr(*home))
            setattr(*home, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        """This is how a test's patch of a forwarded name is undone."""
        if name not in vars(self) and (home := self._home(name)) and home in _BEFORE_PATCH:
            setattr(*home, _BEFORE_PATCH.pop(home))
        else:
            super().__delattr__(name)

    def __dir__(self) -> list[str]:
        moved = (name for home, _ in _places(self.__name__, "") for name in vars(home))
        return sorted({*vars(self), *_renamed(self.__name__), *moved})


class _Loader(Loader):
    """Runs a module's own code, if it still has any, and then adds what it has lost."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_own"), name)

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__.removeprefix(PREFIX)
        if self._own:
            self._own.exec_module(module)
        if name in RELEASED:
            module.__class__ = _Forwarding
            if "__all__" in vars(module):  # for `import *`
                vars(module)["__all__"] = [*module.__all__, *_renamed(name)]
        if name in ATTRIBUTES:
            importlib.import_module(PREFIX + ATTRIBUTES[name])


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        own = name.removeprefix(PREFIX)
        if own == name or not (own in RELEASED or own in ATTRIBUTES):
            return None
        for finder in sys.meta_path:
            spec = None if isinstance(finder, _Finder) else finder.find_spec(name, path, target)
            if spec and spec.origin:  # a folder that holds only stale bytecode has none
                spec.loader = _Loader(spec.loader)
                return spec
        return ModuleSpec(name, _Loader(None), is_package=any(other.startswith(f"{own}.") for other in RELEASED))


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
