"""From what a caller gives as a task, to an instance for one batch. Only this file runs a user's code by name."""

import copy
import hashlib
import importlib.util
import inspect
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

from taichi_softbody.envs._checked_task import raised_at
from taichi_softbody.envs._task import Task
from taichi_softbody.errors import InputError, TaskError

TaskLike: TypeAlias = Task | type[Task] | str
_GIVEN = "_tsb_given"  # on a task that is in use: the names that it had at first, and whether each had a value


def load_task(task: TaskLike) -> Task:
    """A task that no batch uses yet.

    Args:
        task: An instance, a class that takes no arguments, or `"file.py:Class"`, whose file is run. An instance that a
            batch already uses is copied, without the attributes that it has gained since.

    Returns:
        The instance.

    Raises:
        InputError: There is no such file or class, or it is not a `Task`.
        TaskError: The file or the constructor raised an exception.
    """
    found = _class_named(task) if isinstance(task, str) else task
    if isinstance(found, Task):
        return _unused_copy(found) if _GIVEN in vars(found) else found
    if not (inspect.isclass(found) and issubclass(found, Task)):
        name = getattr(found, "__name__", type(found).__name__)
        raise InputError(f"{name} is not a task. Derive it from taichi_softbody.Task.")
    if inspect.isabstract(found):
        raise TaskError(f"{found.__name__} lacks {' and '.join(sorted(found.__abstractmethods__))}. Write that method.")
    try:
        return found()
    except Exception as error:
        raise TaskError(f"{found.__name__}.__init__ raised {raised_at(error, _file_of(found))}") from error


def unused_copy_of(task: TaskLike) -> Task:
    """For a run that makes its own batches, so that the caller's instance stays free for the caller's."""
    own = load_task(task)
    try:
        return copy.deepcopy(own) if own is task else own
    except Exception:  # it holds something that cannot be copied, such as a lock
        return own


def mark_in_use(task: Task) -> None:
    names = (*dir(type(task)), *vars(task))
    vars(task)[_GIVEN] = {name: inspect.getattr_static(task, name, None) is not None for name in names}


def task_name(task: Task) -> str:
    """As `--task` takes it, but with no folder."""
    file = _file_of(type(task))
    return f"{Path(file).name}:{type(task).__name__}" if file else type(task).__name__


def _file_of(kind: type) -> str | None:
    return getattr(sys.modules.get(kind.__module__), "__file__", None)


def _unused_copy(task: Task) -> Task:
    given, clone = vars(task)[_GIVEN], object.__new__(type(task))
    kept = {name: value if given[name] else None for name, value in vars(task).items() if name in given}
    try:
        vars(clone).update(copy.deepcopy(kept, {id(task): clone}))
    except Exception as error:
        name = type(task).__name__
        raise TaskError(f"this {name} is in use, and cannot be copied ({error}). Give each batch its own.") from error
    return clone


def _class_named(text: str) -> object:
    file, _, name = text.rpartition(":")
    if not (file and name.isidentifier()):
        raise InputError(f"the task {text!r} is not FILE:CLASS. Write it as in reach.py:Reach.")
    module = _run_file(Path(file).expanduser())
    if not hasattr(module, name):
        classes = inspect.getmembers(module, inspect.isclass)
        own = [key for key, kind in classes if issubclass(kind, Task) and kind.__module__ == module.__name__]
        fix = f"Its tasks are {', '.join(own)}." if own else "Add a class derived from taichi_softbody.Task."
        raise InputError(f"{file}: has no class {name}. {fix}")
    return getattr(module, name)


def _run_file(path: Path) -> ModuleType:
    """Each version of a file runs once, under a name that hides no other module. It can import the files beside it."""
    try:
        source = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({reason}). Give the Python file that holds the task.") from None
    file = str(path.resolve())
    name = f"_tsb_task_{hashlib.sha256(file.encode() + source).hexdigest()[:12]}"
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_loader(name, SourceFileLoader(name, file))
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if (folder := str(Path(file).parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))  # no bytecode, which could be stale
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise TaskError(f"{path}: running it raised {raised_at(error, file)}") from error
    return module
