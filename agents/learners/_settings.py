"""What every learner's settings share."""

import difflib
from collections.abc import Mapping
from typing import Any, Self

from pydantic import ValidationError

from taichi_softbody._fields import Section
from taichi_softbody.errors import InputError

# Evaluation counts up from a seed below 2^32, so it never reaches these.
TRAINING_SEEDS = (2**40, 2**62)


class Tunable(Section):
    """Any learner's settings."""

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A checked copy with these keys changed."""
        keys = list(type(self).model_fields)
        for key in changes:
            if key not in keys:
                close = difflib.get_close_matches(key, keys, n=1)
                hint = f"Did you mean {close[0]}?" if close else f"The settings are {', '.join(keys)}."
                raise InputError(f"there is no setting {key!r}. {hint}")
        try:
            return self.model_validate(self.model_dump() | dict(changes))
        except ValidationError as error:
            first = error.errors()[0]
            reason = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
            if not first["loc"]:
                raise InputError(f"the settings do not agree: {reason}.") from None
            key = str(first["loc"][0])
            raise InputError(f"the setting {key} cannot be {changes[key]!r}: {reason}.") from None
