"""The base of all typed settings, and errors that name the key at fault."""

from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from flightsift.core.errors import FlightsiftError, suggest


class Settings(BaseModel):
    """Immutable values that are checked once. Strict, so that `true` is not taken for 1."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, dict):
            unknown = [str(key) for key in values if key not in cls.model_fields]
            if unknown:
                raise ValueError(
                    ", ".join(f"unknown key '{key}'{suggest(key, cls.model_fields)}" for key in unknown)
                )
            # A sweep over a NumPy range gives NumPy's own numbers, which strict checks would refuse.
            return {key: v.item() if isinstance(v, np.generic) else v for key, v in values.items()}
        return values

    @classmethod
    def parse(cls, values: Any, where: str) -> Self:
        """Return validated settings from `values`. An error begins with `where`, which names their source."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = []
            for problem in error.errors():
                key = ".".join(str(part) for part in problem["loc"])
                message = problem["msg"].removeprefix("Value error, ")
                if problem["type"] not in ("missing", "value_error"):
                    message = f"{message}, not {problem['input']!r}"
                problems.append(f"{key}: {message}" if key else message)
            raise FlightsiftError(f"{where}: {'; '.join(problems)}") from None
