"""Versioned safetensors files with a JSON header: the container of policies and checkpoints."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from taichi_softbody.errors import InputError
from taichi_softbody.files import replacing


def write_tensors(
    path: Path, kind: str, version: int, header: Mapping[str, Any], tensors: Mapping[str, np.ndarray]
) -> None:
    metadata = {"kind": f"taichi_softbody.{kind}", "format": str(version), "header": json.dumps(header)}
    data = safetensors.numpy.save({name: np.ascontiguousarray(array) for name, array in tensors.items()}, metadata)
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def stored_kind(path: Path) -> str | None:
    """What one of our files holds, or None for any other file."""
    try:
        with safe_open(path, framework="np") as file:
            kind = (file.metadata() or {}).get("kind", "")
    except (SafetensorError, OSError):
        return None
    return kind.removeprefix("taichi_softbody.") if kind.startswith("taichi_softbody.") else None


def read_tensors(path: Path, kind: str, version: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the tensors, all finite, of a file of this kind in a format no newer than `version`."""
    if not path.is_file():
        problem = "this is not a file" if path.exists() else "no such file"
        raise InputError(f"{path}: {problem}. Give the {kind}.safetensors that the train command wrote.")
    try:
        file = safe_open(path, framework="np")
    except SafetensorError as error:
        raise InputError(f"{path}: not a {kind} file: it is cut off, or is not in safetensors format.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error}") from error

    with file:
        metadata = file.metadata() or {}
        found = metadata.get("kind", "")
        if found != f"taichi_softbody.{kind}":
            what = found.replace("taichi_softbody.", "a ") if found.startswith("taichi_softbody.") else "other tensors"
            raise InputError(f"{path}: holds {what}, not a {kind}. Give the {kind}.safetensors of a training run.")
        with reporting_damage(path, kind):
            if int(metadata["format"]) > version:
                raise InputError(
                    f"{path}: has {kind} format {metadata['format']}, and this version reads up to {version}. "
                    "Upgrade taichi-softbody."
                )
            header = json.loads(metadata["header"])
            if not isinstance(header, dict):
                raise ValueError("its header is not a JSON object")
            tensors = {}
            for name in file.keys():  # noqa: SIM118 (the file is not iterable)
                if file.get_slice(name).get_dtype() not in ("F32", "F64"):
                    raise ValueError(f"{name} is neither float32 nor float64")
                tensors[name] = file.get_tensor(name)
                if not np.isfinite(tensors[name]).all():
                    raise ValueError(f"{name} holds numbers that are not finite")
    return header, tensors


@contextmanager
def reporting_damage(path: Path, kind: str) -> Iterator[None]:
    """Turn the errors of unpacking a file's contents into an InputError that names the file."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else " ".join(str(error).splitlines()[:2])
        raise InputError(f"{path}: the {kind} is damaged: {reason}. Use another copy, or train again.") from error
