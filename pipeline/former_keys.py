"""Reads the keys of `params.yaml` that earlier releases kept in a method's section, under today's names."""

from collections.abc import Iterator, Mapping
from typing import Any

KeyPath = tuple[Any, ...]

# Each former key with today's. A `*` stands for a budget or a data set, and the first match counts.
_MOVES = {
    "daleo.budgets.*.seeds": "budgets.*.telemetry.seeds",
    "daleo.budgets.*.channels": "budgets.*.telemetry.channels",
    "daleo.budgets.*": "budgets.*.daleo",
    "daleo.budgets": "budgets",
    "daleo.tuning.budgets.*": "budgets.*.daleo_tuning",
    "daleo.tuning.budgets": "budgets",
    "daleo.scoring": "channels",
    "mcda.budgets.*.ablation_seeds": "budgets.*.mcda.ablation_seeds",
    "mcda.budgets.*.trials": "budgets.*.mcda.trials",
    "mcda.budgets.*": "budgets.*.precursors",
    "mcda.budgets": "budgets",
    "mcda.bags": "bags",
    "mcda.alfa": "alfa_bags",
    "mcda.simulated": "sim_precursor",
    "gtda.budgets.*.most_series": "budgets.*.series.most_series",
    "gtda.budgets.*.effort.*.seeds": "budgets.*.series.seeds.*",
    "gtda.budgets.*": "budgets.*.gtda",
    "gtda.budgets": "budgets",
    "gtda.simulated": "sim_long",
}
_PADDING, _DALEO_PADDING = ("channels", "padding"), ("daleo", "verdict", "paper", "padding")


def with_current_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters with each former key renamed. If both names are given, the former one wins."""
    given = dict(_leaves(values))
    kept = {path: value for path, value in given.items() if _renamed(path) is None}
    if _DALEO_PADDING in given:  # every method's alarms were once padded by DALEO's setting
        kept.setdefault(_PADDING, given[_DALEO_PADDING])
    current: dict[str, Any] = {}
    for path, value in kept.items():
        _put(current, path, value)
    budgets = {path[1:2] for path in kept if path[0] == "budgets"}
    for path, value in given.items():
        # A method's table could list a budget that `budgets` lacked, and that could never be selected.
        if (new := _renamed(path)) and (new[0] != "budgets" or new[1:2] in budgets):
            _put(current, new, value)
    return current


def note_on_former_keys(values: Mapping[str, Any]) -> str:
    """Return a sentence that gives today's name of each former key in use, or "" if there is none."""
    paths = [".".join(map(str, path)) + "." for path, _ in _leaves(values)]
    moves = [
        f"{former} as part of {current}"
        for former, current in _MOVES.items()
        if any(path.startswith(f"{former}.") for path in paths)
    ]
    return f"Keys of an earlier release are read under today's names: {', '.join(moves)}" if moves else ""


def _leaves(values: Mapping[Any, Any], parents: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Yield each value with its path. An empty mapping counts as a value."""
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, (*parents, key))
        else:
            yield (*parents, key), value


def _renamed(path: KeyPath) -> KeyPath | None:
    """Return today's path of a former key, or None if the key has not moved."""
    for former, current in _MOVES.items():
        pattern = former.split(".")
        pairs = list(zip(pattern, path, strict=False))
        if len(pairs) == len(pattern) and all(part in ("*", key) for part, key in pairs):
            names = (key for part, key in pairs if part == "*")
            return (
                *(next(names) if part == "*" else part for part in current.split(".")),
                *path[len(pairs) :],
            )
    return None


def _put(values: dict[Any, Any], path: KeyPath, value: Any) -> None:
    *parents, key = path
    for parent in parents:
        values = values.setdefault(parent, {})
        if not isinstance(values, dict):  # the schema refuses the value that stands in the way
            return
    if value == {}:
        values.setdefault(key, {})
    else:
        values[key] = value
