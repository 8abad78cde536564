"""What the commands share: exit statuses and checked argument types."""

import argparse
import math
import sys
from collections.abc import Callable

from taichi_softbody.errors import InputError, RunError


def exit_status(job: Callable[[], None]) -> int:
    """Run a command's job and give its exit status, printing one line in place of an expected traceback."""
    try:
        job()
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    return 0


def _number_type(kind: type, wanted: str, accepts: Callable[[float], bool]) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and accepts(value)):
            raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")
        return value

    return parse


finite_float = _number_type(float, "a finite number", lambda value: True)
non_negative_float = _number_type(float, "a number of 0 or more", lambda value: value >= 0)
positive_float = _number_type(float, "a number above 0", lambda value: value > 0)
positive_int = _number_type(int, "a whole number above 0", lambda value: value > 0)
seed_int = _number_type(int, "a whole number from 0 to 2^32 - 1", lambda value: 0 <= value < 2**32)
