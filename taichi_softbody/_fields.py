"""The base class and the value types from which the scene schema is made."""

import reprlib
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
)

MAX_ENTRIES = 10_000  # of a list of sections
# About the range of the solver's float32. Within it, the products that make a model stay finite in float64.
SMALLEST, LARGEST = 1e-38, 1e38
_MOST_INDEX = 1e18  # NumPy reads some larger ones as unsigned, and they would wrap round to negative ones


class Section(BaseModel):
    """A part of a scene: checked when made, and frozen."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _plain_number(value: Any) -> Any:
    """Refuse what pydantic would quietly turn into a number, and unwrap NumPy's scalars."""
    if isinstance(value, bool | np.bool_ | str):
        raise ValueError(f"should be a number, not {reprlib.repr(value)}")
    return value.item() if isinstance(value, np.generic) else value


Number = Annotated[float, BeforeValidator(_plain_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_plain_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_plain_number)]
Fraction = Annotated[float, Field(ge=0, le=1), BeforeValidator(_plain_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_plain_number)]
Index = Annotated[int, Field(ge=0), BeforeValidator(_plain_number)]
Vector = tuple[Number, Number, Number]
Colour = tuple[Fraction, Fraction, Fraction]
Share = Annotated[Number, Field(gt=0, le=1)]
# The share of its stiffness that a part keeps at its end. A thin, stiff end would need many more iterations.
Firmness = Share
Angle = Annotated[Number, Field(ge=0, le=180)]


def _not_too_large(value: float) -> float:
    if abs(value) > LARGEST:
        raise ValueError(f"{value:g} is too large for the solver: keep it within {LARGEST:g}")
    return value


def _not_too_small(value: float) -> float:
    if value < SMALLEST:
        raise ValueError(f"{value:g} is too small for the solver: make it at least {SMALLEST:g}")
    return value


# What a body is made from. A time or a threshold needs no such bound, and a huge one is a way to say "never".
Signed = Annotated[Number, AfterValidator(_not_too_large)]
Amount = Annotated[NonNegative, AfterValidator(_not_too_large)]
Strength = Annotated[Positive, AfterValidator(_not_too_large)]
Size = Annotated[Strength, AfterValidator(_not_too_small)]  # a length, a mass or a rate, by which the model divides
Point = tuple[Signed, Signed, Signed]


def _as_in_a_file(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_in_a_file(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_in_a_file(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


# A section that someone else checks. In Python it may hold tuples and arrays, like any other.
OpenSection = Annotated[dict[str, JsonValue], BeforeValidator(_as_in_a_file)]


def _not_too_many(entries: Any) -> Any:
    """Before the entries are checked, because each wrong one costs a report."""
    if isinstance(entries, list | tuple) and len(entries) > MAX_ENTRIES:
        raise ValueError(f"has {len(entries):,} entries: use at most {MAX_ENTRIES:,}")
    return entries


Limited = BeforeValidator(_not_too_many)


def _array_of_numbers(value: Any) -> np.ndarray:
    """Look at the entries first: NumPy would read true as 1, and pad every entry to the length of any text."""
    entries = np.array(value, dtype=object).ravel()
    if any(isinstance(entry, bool) or not isinstance(entry, Real) for entry in entries):
        raise ValueError("not a regular table of numbers")
    return np.array(value)


def _table(dtype: type, columns: int | None, largest: float = LARGEST) -> tuple[Any, ...]:
    """Annotations for a read-only array, given as nested lists or by NumPy."""
    whole = dtype is np.int64
    items = "indices counted from 0" if whole else "finite numbers"
    wanted = f"should be a list of {items}" if columns is None else f"should be a list of rows of {columns} {items}"
    row_shape = () if columns is None else (columns,)

    def check(value: Any) -> np.ndarray:
        try:
            array = np.array(value) if isinstance(value, np.ndarray) else _array_of_numbers(value)
        except ValueError:
            raise ValueError(wanted) from None
        if array.shape == (0,):
            array = np.zeros((0, *row_shape), dtype)
        if array.ndim == 0 or array.shape[1:] != row_shape or array.dtype.kind not in ("iu" if whole else "iuf"):
            raise ValueError(wanted)
        bad = np.argwhere(array < 0 if whole else ~np.isfinite(array))
        if len(bad):
            raise ValueError(f"{wanted}, but entry {bad[0, 0]} is {array[bad[0, 0]].tolist()}")
        most = _MOST_INDEX if whole else largest
        if len(bad := np.argwhere(np.abs(array.astype(float)) > most)):
            raise ValueError(f"entry {bad[0, 0]} is {array[bad[0, 0]].tolist()}: keep every number within {most:g}")
        array = array.astype(dtype)
        array.flags.writeable = False
        return array

    entry = {"type": "integer", "minimum": 0} if whole else {"type": "number"}
    row = entry if columns is None else {"type": "array", "items": entry, "minItems": columns, "maxItems": columns}
    return PlainValidator(check), PlainSerializer(np.ndarray.tolist), WithJsonSchema({"type": "array", "items": row})


Points = Annotated[np.ndarray, *_table(np.float64, 3)]
Curve = Annotated[np.ndarray, *_table(np.float64, 2, np.inf)]  # whoever holds one checks its range
PlanePoints = Annotated[np.ndarray, *_table(np.float64, 2)]
EdgePairs = Annotated[np.ndarray, *_table(np.float64, 4)]
Numbers = Annotated[np.ndarray, *_table(np.float64, None)]
Indices = Annotated[np.ndarray, *_table(np.int64, None)]
Pairs = Annotated[np.ndarray, *_table(np.int64, 2)]
Triangles = Annotated[np.ndarray, *_table(np.int64, 3)]
Tets = Annotated[np.ndarray, *_table(np.int64, 4)]


def _is_spline(points: np.ndarray) -> np.ndarray:
    if len(points) < 4 or len(points) % 3 != 1:
        raise ValueError(f"a cubic Bezier spline needs 4, 7, 10, ... control points, not {len(points)}")
    if not np.ptp(points, axis=0).any():
        raise ValueError("the spline has no length: move its control points apart")
    return points


Spline = Annotated[Points, AfterValidator(_is_spline)]
