"""A dataclass as named arrays, for a saved model. A field's path, such as `channels.centre`, is its key."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import FlightsiftError
from flightsift.detectors.common.storage import Arrays


def fields_to_arrays(part: Any, prefix: str, *left_out: str) -> Arrays:
    """Return an array for each field of a dataclass, and of the dataclasses within it."""
    arrays: Arrays = {}
    for name in (field.name for field in fields(part) if field.name not in left_out):
        value = getattr(part, name)
        arrays |= (
            fields_to_arrays(value, f"{prefix}{name}.")
            if is_dataclass(value)
            else {prefix + name: np.asarray(value)}
        )
    return arrays


def fields_from_arrays(part_class: Any, arrays: Mapping[str, NDArray[Any]], prefix: str, **given: Any) -> Any:
    """Rebuild a dataclass from the result of `fields_to_arrays` and the `given` fields that it left out."""
    values = dict(given)
    for name, annotation in _field_types(part_class).items():
        key = prefix + name
        if name in given:
            continue
        if is_dataclass(annotation):
            values[name] = fields_from_arrays(annotation, arrays, f"{key}.")
        elif key not in arrays:
            raise FlightsiftError(f"this model lacks the array '{key}': restore it or retrain")
        elif (get_origin(annotation) or annotation) in (bool, int, float, tuple):
            values[name] = _as_tuples(arrays[key].tolist())
        else:
            values[name] = arrays[key]
    return part_class(**values)


@cache
def _field_types(part_class: Any) -> dict[str, Any]:
    annotations = get_type_hints(part_class)
    return {field.name: annotations[field.name] for field in fields(part_class)}


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
