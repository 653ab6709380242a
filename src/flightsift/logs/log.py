"""A log that has been read: its channels on one repaired clock, and which of them describe the flight."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import UnassessableError, counted, listing, suggest
from flightsift.core.recording import Channel, Floats, Recording, match_names
from flightsift.logs.angles import guess_period, with_euler_angles
from flightsift.logs.choice import Chooser, Field
from flightsift.logs.clock import Order, find_span, merge_repeats, put_in_order
from flightsift.logs.ground import airborne_by_motion, airborne_by_sign
from flightsift.logs.profile import load_profile, words
from flightsift.logs.topics import Contents, Topic


class Log:
    """Channels are converted when they are asked for. Errors name no file: `reading` adds that."""

    def __init__(self, name: str, contents: Contents) -> None:
        self.name, self.contents = name, contents
        self._profile = load_profile(contents.profile)
        topics = [topic for topic in contents.topics if topic.fields and topic.times_s.size]
        if not topics:
            raise UnassessableError("; ".join(["it holds no numeric data", *contents.warnings]))
        self._start_s, self._end_s, strays = find_span(topics, contents.opened_s)
        self.duration_s = round(self._end_s - self._start_s, 6)
        self.warnings = list(contents.warnings)
        if strays:
            where = (
                ""
                if list(strays) == [""]
                else f", from {listing(sorted(strays, key=lambda t: -strays[t]), 12)}"
            )
            self.warnings.append(
                f"dropped {counted(sum(strays.values()), 'sample')} stamped outside the flight{where}"
            )

        self._sources: dict[str, Field] = {}
        self._quaternions: set[str] = set()
        self._orders: dict[Topic, Order] = {}
        self.former_names: dict[str, str] = {}
        for plain in topics:
            topic, parts = with_euler_angles(plain)
            self._quaternions.update(parts)
            self._sources |= {
                n: (topic, f, 1.0) for n, f in zip(topic.channel_names(), topic.fields, strict=True)
            }
        self._rename()

    def _rename(self) -> None:
        # An angle from a quaternion comes last in its topic, and has the first claim to a name.
        renamed = {}
        for old, new, factor in reversed(self._profile.renamed(self._sources)):
            if new not in self._sources and new not in self.former_names:
                renamed[old] = new, (*self._sources[old][:2], factor)
                self.former_names[new] = old
        self._sources = dict(renamed.get(item[0], item) for item in self._sources.items())

    def channel(self, name: str) -> Channel:
        topic, field, factor = self._sources[name]
        order = self._order(topic)
        times_s, values = order.times_s, topic.values(field)[order.rows]
        if order.repeated:
            times_s, values = merge_repeats(times_s, values)
        return Channel(times_s, values if factor == 1 else values * factor, self._period(name, values))

    def _order(self, topic: Topic) -> Order:
        if topic not in self._orders:
            self._orders[topic] = put_in_order(topic.times_s, self._start_s, self._end_s)
        return self._orders[topic]

    def _period(self, name: str, values: Floats) -> float | None:
        profile = self._profile
        if name in self.contents.periods:
            return self.contents.periods[name]
        if not profile.by_words:
            radians = profile.matches(profile.radians, name)
            return 2 * np.pi if radians else 360.0 if profile.matches(profile.degrees, name) else None
        is_heading = profile.matches(profile.headings, name)
        topic, field, _ = self._sources[name]
        from_quaternion = field.endswith(".yaw") and any(
            n in self._quaternions for n in topic.channel_names()
        )
        if is_heading and (from_quaternion or re.search(r"\bdeg", words(name))):
            return 360.0
        return guess_period(values, is_heading)

    def _samples(self, name: str) -> NDArray[Any]:
        topic, field, _ = self._sources[name]
        return topic.fields[field][self._order(topic).rows]

    @cached_property
    def _usual(self) -> tuple[dict[str, str], Chooser]:
        """The channels that describe flight, each with its kind."""
        chooser = Chooser(self._profile, self._sources, self._samples, self._quaternions)
        if not (chosen := chooser.chosen()):  # perhaps an autopilot's format with other content
            chooser = replace(chooser, profile=load_profile("table"))
            chosen = chooser.chosen()
        return chosen, chooser

    def choose(self, channels: Sequence[str] = (), exclude: Sequence[str] = ()) -> dict[str, str]:
        """The usual channels, or those that match `channels`, less those that match `exclude`; and why."""
        chosen = {n: "asked for" for p in channels for n in self.find(p)} if channels else self._usual[0]
        excluded = {name for pattern in exclude for name in self.find(pattern)}
        return {name: why for name, why in chosen.items() if name not in excluded}

    def left_out(self, channels: Sequence[str] = (), exclude: Sequence[str] = ()) -> dict[str, str]:
        """Every other channel and column, and why."""
        chosen, wanted = self.choose(channels, exclude), self.choose(channels)
        reasons = dict(self.contents.unusable)
        for name in (name for name in self._sources if name not in chosen):
            usual, why = self._usual[1].judge(name)
            reasons[name] = "excluded" if name in wanted else "not asked for" if usual else why
        return reasons

    def find(self, pattern: str) -> list[str]:
        """Channels by name or by topic, in any letter case. `*` and `?` are wildcards; brackets are not."""
        if pattern in self._sources:
            return [pattern]
        wild = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        match = re.compile(rf"{wild}(\[\w+\])?(\..*)?", re.IGNORECASE).fullmatch
        return [name for name in self._sources if match(name) or match(self.former_names.get(name, "\n"))]

    def hint(self, pattern: str) -> str:
        """Why `pattern` finds nothing here, to append to a message."""
        why = self.contents.unusable.get(pattern)
        return f" ({why})" if why else suggest(pattern, self._sources)

    def recording(self, names: Iterable[str]) -> Recording:
        """These channels, matched in any letter case, with the warnings that concern them."""
        found = match_names(names, self._sources, self.name)
        airborne_s, guessed = self._airborne  # first, so that the channels that it needs are freed again
        channels = {name: self.channel(own) for name, own in found.items()}
        repairs: dict[str, list[str]] = {}
        for topic in dict.fromkeys(self._sources[own][0] for own in found.values()):
            if repair := self._order(topic).repairs():
                repairs.setdefault(repair, []).append(topic.title)
        warnings = [
            *self.warnings,
            *(
                f"{listing(topics)}: {repair}" if any(topics) else repair
                for repair, topics in repairs.items()
            ),
            *_missing_values(channels),
        ]
        if airborne_s and guessed:
            rests = (("first", airborne_s[0]), ("last", self.duration_s - airborne_s[1]))
            ends = " and ".join(f"the {end} {length_s:.0f} s" for end, length_s in rests if length_s > 0)
            warnings.append(f"{ends} are taken for time on the ground, because the sensors are at rest")
        return Recording(self.name, channels, airborne_s=airborne_s, warnings=tuple(warnings))

    @cached_property
    def _airborne(self) -> tuple[tuple[float, float] | None, bool]:
        """From take-off to landing, and whether that is a guess."""
        if said := self.contents.airborne_s:
            return (max(said[0] - self._start_s, 0), max(said[1] - self._start_s, 0)), False
        names = list(self._sources)
        for sign in self._profile.airborne:
            for name in self._profile.matching(sign.names, names):
                topic, field, _ = self._sources[name]  # as stamped: a state from before the log still holds
                times_s = np.round(topic.times_s - self._start_s, 6)
                if span := airborne_by_sign(sign, times_s, topic.values(field), self.duration_s):
                    return span, False
        return airborne_by_motion(
            {name: self.channel(name) for name in self._usual[0]}, self.duration_s
        ), True


def _missing_values(channels: dict[str, Channel]) -> list[str]:
    """A column that is empty in every other row, or more, is a slower sensor and has no gap for that."""
    gaps = {}
    for name, channel in channels.items():
        missing = ~np.isfinite(channel.values)
        if 0 < (count := int(missing.sum())) < 0.45 * missing.size:
            gaps[name] = f"'{name}' ({count:,}, from {channel.times_s[missing.argmax()]:.1f} s)"
    return [f"gaps: values are missing or not finite in {listing(gaps.values())}"] if gaps else []
