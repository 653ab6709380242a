"""Choose the channels of a log that describe the flight, and say why each other channel is left out."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.logs.profile import Profile, words
from flightsift.logs.topics import Topic

Field = tuple[Topic, str, float]  # a topic, one of its fields, and a factor to today's unit
_RAW = re.compile(r" (raw|adc|dn|hex)$")
_FEWEST_COUNTS = 50


@dataclass(frozen=True, eq=False)
class Chooser:
    """Decides which channels to keep, first by their names and then by their values."""

    profile: Profile
    fields: Mapping[str, Field]  # by channel
    samples: Callable[[str], NDArray[Any]]
    quaternion_parts: Collection[str]
    unknown_value: Callable[[str], float | None]
    is_continuous: bool = False
    on_request: Collection[str] = ()

    def chosen(self) -> dict[str, str]:
        """Return the channels to keep, each with the reason."""
        candidates = self.profile.candidates(list(self.fields))
        return {name: why for name in candidates for keep, why in [self.judge(name)] if keep}

    def judge(self, name: str) -> tuple[bool, str]:
        """Return whether to keep a channel, and the reason."""
        if name in self.quaternion_parts:
            return False, "part of a quaternion, whose angles stand for it"
        if name in self.on_request:
            return False, "worked out from other channels"
        rule = self.profile.rule_for(name)
        objection = rule.keep and self._objection(name, rule.unless_zero)
        return (False, objection) if objection else (rule.keep, rule.why)

    def _objection(self, name: str, unless_zero: bool) -> str | None:
        values = self.samples(name)
        if values.dtype.kind == "f" and not (valid := np.isfinite(values)).all():
            values = values[valid]
        if values.size == 0 or (
            (unknown := self.unknown_value(name)) is not None and (values == unknown).all()
        ):
            return "it has no values"
        if unless_zero and not values.any():
            return "not in use: always zero"
        if not self.profile.by_words:
            return None
        if _counts(values[:2000].astype(np.float64)):
            return "a counter"
        if self.is_continuous:
            if self._is_raw_twin(name):
                return "the raw form of a calibrated channel"
            return "a counter" if _accumulates(values) else None
        if any(
            self.profile.matches(sign.names, name) for sign in self.profile.airborne if sign.above is None
        ):
            return "it tells flight from ground"
        topic, field, _ = self.fields[name]
        is_altitude = re.fullmatch(r"alt(itude)?( (?!err)\w+)?", words(field))
        if is_altitude and any(
            re.fullmatch(r"lat(itude)?( deg\w*)?", words(other)) for other in topic.fields
        ):
            return "position"
        return None

    def _is_raw_twin(self, name: str) -> bool:
        stem, count = _RAW.subn("", words(name))
        return bool(count) and any(
            f"{other} ".startswith(f"{stem} ") and not _RAW.search(other) for other in map(words, self.fields)
        )


def _accumulates(values: NDArray[Any]) -> bool:
    """Whether whole numbers move one way only, but for a rare reset, as a count of packets does."""
    steps = np.diff(values[:: 1 + values.size // 2000].astype(np.float64))
    steps = steps[steps != 0]
    is_whole = steps.size >= _FEWEST_COUNTS and (steps == steps.round()).all()
    return bool(is_whole and max((steps > 0).mean(), (steps < 0).mean()) > 0.97)


def _counts(values: NDArray[np.float64]) -> bool:
    """Whether the values are a counter: they rise by the same whole number nearly every time."""
    steps = np.diff(values)
    if steps.size < 10 or (steps != steps.round()).any():
        return False
    return bool((step := np.median(steps)) > 0 and (steps == step).mean() > 0.9)
