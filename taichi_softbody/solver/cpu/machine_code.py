"""From LLVM IR to machine code for this processor, and the cache of that code on disk."""

import ctypes
import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from filelock import FileLock

from taichi_softbody.backend import ti
from taichi_softbody.files import replacing
from taichi_softbody.solver.cpu.host import host

MOST_KEPT = 500  # files, of about 0.1 MB. Those that were used last stay.
LONGEST_WAIT = 120  # seconds, for another process that is compiling the same kernel
_DIGEST = hashlib.sha256().digest_size
_SOURCES = "backend.py", "solver/**/*.py", "physics/*.py", "model/*.py"  # all that a kernel may be traced from
# Read at import, so that it is of the code that runs even if the files are edited later.
_SOURCE_HASH = hashlib.sha256(
    b"".join(path.read_bytes() for pattern in _SOURCES for path in sorted(Path(__file__).parents[2].glob(pattern)))
).hexdigest()

_engines: list[Any] = []  # they own the code


def _target() -> Any:
    triple, name, features = host()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=2, jit=True)


def compiled(text: str) -> bytes:
    """An object file. The vectors are explicit, so LLVM's own vectorisers and unrolling would only cost time."""
    target, module = _target(), llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = host().triple, str(target.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.slp_vectorization = options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
    builder = llvm.create_pass_builder(target, options)
    builder.getModulePassManager().run(module, builder)
    return bytes(target.emit_object(module))


def loaded(code: bytes, name: str, *arguments: Any) -> Callable[..., None]:
    """A function of an object file, with arguments of these ctypes. It releases Python's lock while it runs."""
    llvm.check_jit_execution()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    if not (address := engine.get_function_address(name)):
        raise RuntimeError(f"the compiled kernel has no {name}")
    return ctypes.CFUNCTYPE(None, *arguments)(address)


def cached(description: str, make: Callable[[], bytes]) -> bytes:
    """Beside Taichi's own cache. A damaged entry is made again, and a cache that cannot be written costs only time."""
    config = ti.lang.impl.current_cfg()
    if not config.offline_cache:
        return make()
    named = _SOURCE_HASH, ti.__version__, llvmlite.__version__, host(), description
    key = hashlib.sha256(repr(named).encode()).hexdigest()[:32]
    path = Path(config.offline_cache_file_path).absolute() / "machine_code" / f"{key}.o"
    if code := _read(path):
        return code
    with _alone(path):
        if not (code := _read(path)):
            code = make()
            with suppress(OSError):
                _write(path, code)
    return code


@contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Workers that start together compile once between them."""
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # such as a Timeout
            path.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(path.with_suffix(".lock"), timeout=LONGEST_WAIT))
        yield


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return stored[_DIGEST:] if hashlib.sha256(stored[_DIGEST:]).digest() == stored[:_DIGEST] else None


def _write(path: Path, code: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(hashlib.sha256(code).digest() + code)
    for old in sorted(path.parent.glob("*.o"), key=os.path.getmtime)[:-MOST_KEPT]:
        old.unlink()
        old.with_suffix(".lock").unlink(missing_ok=True)
