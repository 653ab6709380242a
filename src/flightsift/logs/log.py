"""A log that has been read: its channels on one repaired clock, and which of them describe the flight."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.core import units
from flightsift.core.calendar import Calendar
from flightsift.core.errors import UnassessableError, counted, listing, suggest
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel, Floats, Recording, match_names
from flightsift.core.states import STATE
from flightsift.logs import flights
from flightsift.logs.about import About, Message, Mode, changes
from flightsift.logs.airborne import Airborne, find_flights
from flightsift.logs.airframe import Airframe, airframe_of
from flightsift.logs.angles import guess_period, with_euler_angles
from flightsift.logs.choice import Chooser, Field
from flightsift.logs.clock import Order, find_span, merge_repeats, put_in_order
from flightsift.logs.continuous import whole_span
from flightsift.logs.identity import id_of_values
from flightsift.logs.meanings import Meanings, split_unit
from flightsift.logs.profile import load_profile, words
from flightsift.logs.signs import Span
from flightsift.logs.topics import Contents, Topic
from flightsift.logs.unread import unread_share

_STALE_MESSAGES = 50


class Log:
    """A log's channels, each converted when it is asked for.

    Its errors do not name the file: `reading.open_log` adds the name.

    Attributes:
        origin_s: The stamp in the file that is time 0 of this log.
        warnings: Repairs that an ordinary log does not need.
        notes: Repairs that ordinary logs need too.
    """

    def __init__(self, name: str, contents: Contents) -> None:
        self.name, self.contents = name, contents
        self.profile = load_profile(contents.profile)
        topics = [topic for topic in contents.topics if topic.fields and topic.times_s.size]
        if not topics:
            raise UnassessableError("; ".join(["it holds no numeric data", *contents.warnings]))
        self.is_continuous = contents.is_continuous
        if self.is_continuous:
            (self.origin_s, self._end_s, undated), strays = whole_span(topics), dict[str, int]()
        else:
            (self.origin_s, self._end_s, strays), undated = find_span(topics, contents.opened_s), 0
        self.duration_s = round(self._end_s - self.origin_s, 6)
        self.warnings, self.notes = list(contents.warnings), list(contents.notes)
        if undated:
            self.warnings.append(f"dropped {counted(undated, 'sample')} stamped years away from the rest")
        self._strays = strays  # how many samples of each topic are stamped outside the flight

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
        self._meanings = Meanings(self.profile, self._sources, self._stated_unit, lambda: self.airframe)

    def _rename(self) -> None:
        # An angle from a quaternion comes last in its topic, and has the first claim to a name.
        renamed = {}
        for old, new, factor in reversed(self.profile.renamed(self._sources)):
            if new not in self._sources and new not in self.former_names:
                renamed[old] = new, (*self._sources[old][:2], factor)
                self.former_names[new] = old
        self._sources = dict(renamed.get(item[0], item) for item in self._sources.items())

    def channel(self, name: str) -> Channel:
        """Return a channel in order of time, in today's unit, and with NaN where it has no reading."""
        topic, field, factor = self._sources[name]
        order = self._order(topic)
        times_s, values = order.times_s, topic.values(field)[order.rows]
        # A channel that only ever reads "unknown" keeps that value, since an older model has learnt it.
        if (unknown := self._unknown_value(name)) is not None and (values != unknown).any():
            values = np.where(values == unknown, np.nan, values)
        if order.repeated:
            times_s, values = merge_repeats(times_s, values)
        return Channel(times_s, values if factor == 1 else values * factor, self._period(name, values))

    def field_of(self, name: str) -> tuple[Topic, str]:
        """Return the topic that holds a channel, as it was stamped, and the channel's field in it."""
        return self._sources[name][:2]

    @property
    def names(self) -> list[str]:
        """The names of all channels."""
        return list(self._sources)

    def meaning(self, name: str) -> Meaning:
        """Return a channel's role, title and unit."""
        if (stored := self.contents.recording) and name in stored.meanings:
            return stored.meanings[name]
        meaning = self._meanings.of(name)
        if name in self.contents.states:
            return Meaning(STATE, states=self.contents.states[name])
        return meaning._replace(title=None) if meaning.role == STATE else meaning

    def with_role(self, role: str) -> list[str]:
        """Return the channels that have the given role, the best first."""
        if stored := self.contents.recording:
            return [
                n for n, meaning in stored.meanings.items() if meaning.role == role and n in self._sources
            ]
        return self._meanings.with_role(role)

    @cached_property
    def log_id(self) -> str:
        """A fingerprint of the log's data."""
        return self.contents.log_id or id_of_values(self.contents.topics)

    @cached_property
    def about(self) -> About:
        """The log's vehicle, firmware and parameters, and the date of its start."""
        about, zero = self.contents.about(), None
        if about.clock_zero and abs(self.origin_s) < 1e10:
            zero = about.clock_zero + timedelta(seconds=self.origin_s)
        return replace(about, vehicle_type=about.vehicle_type or self.profile.vehicle_type, clock_zero=zero)

    @cached_property
    def airframe(self) -> Airframe:
        """The vehicle's motors, other outputs, batteries and estimator, as far as the log tells of them."""
        return airframe_of(self.about)

    @cached_property
    def modes(self) -> tuple[Mode, ...]:
        """The changes of flight mode. The first is the mode in which the log begins, if that is known."""
        moved = (
            mode._replace(time_s=self._on_own_clock(mode.time_s))
            for mode in self.contents.modes()
            if mode.time_s <= self._end_s
        )
        return changes({mode.time_s: mode for mode in moved}.values())

    @cached_property
    def messages(self) -> tuple[Message, ...]:
        """The autopilot's text messages. Any that precede the log are timed at its start."""
        timed = (message for message in self.contents.messages() if message.time_s <= self._end_s + 1)
        return tuple(message._replace(time_s=self._on_own_clock(message.time_s)) for message in timed)

    def _on_own_clock(self, time_s: float) -> float:
        return round(min(max(time_s, self.origin_s), self._end_s) - self.origin_s, 6)

    def parts(self) -> list["Log"]:
        """Return a log named `NAME#FLIGHT` for each flight that a column names, or for each sheet.

        Any other log is its own only part.
        """
        logs = []
        for flight, (start_s, end_s) in self.contents.sections.items():
            topics = [topic.between(start_s, end_s) for topic in self.contents.topics]
            restarts_s = [time_s for time_s in self.contents.restarts_s if start_s < time_s <= end_s]
            zeroed_s = [span for span in self.contents.zeroed_s if span[0] <= end_s and span[1] >= start_s]
            contents = replace(
                self.contents,
                topics=topics,
                sections={},
                restarts_s=restarts_s,
                skipped_before=[],
                zeroed_s=zeroed_s,
                log_id=None,
            )
            # Which flight a lost row belonged to is not known, so each bears the same share.
            contents.damaged_share = self.unread_share
            logs.append(Log(f"{self.name}#{flight}", contents))
        return logs or [self]

    def _stated_unit(self, name: str) -> str | None:
        topic, field, factor = self._sources[name]
        return topic.units.get(field) if factor == 1 else None

    def _unknown_value(self, name: str) -> float | None:
        topic, field, _ = self._sources[name]
        return topic.unknown.get(field, self._meanings.unknown_value(name))

    def _order(self, topic: Topic) -> Order:
        if topic not in self._orders:
            self._orders[topic] = put_in_order(topic.times_s, self.origin_s, self._end_s)
        return self._orders[topic]

    def _period(self, name: str, values: Floats) -> float | None:
        profile = self.profile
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
        """The channels that describe flight, each with why it was chosen, and the chooser that chose them."""
        chooser = Chooser(
            self.profile,
            self._sources,
            self._samples,
            self._quaternions,
            self._unknown_value,
            self.is_continuous,
            self.contents.on_request,
        )
        if not (chosen := chooser.chosen()):  # perhaps an autopilot's format with other content
            chooser = replace(chooser, profile=load_profile("table"))
            chosen = chooser.chosen()
        return chosen, chooser

    def choose(self, channels: Sequence[str] = (), exclude: Sequence[str] = ()) -> dict[str, str]:
        """Return the usual channels, or those matching `channels`, less `exclude`, with a reason each."""
        chosen = {n: "asked for" for p in channels for n in self.find(p)} if channels else self._usual[0]
        excluded = {name for pattern in exclude for name in self.find(pattern)}
        return {name: why for name, why in chosen.items() if name not in excluded}

    def left_out(self, channels: Sequence[str] = (), exclude: Sequence[str] = ()) -> dict[str, str]:
        """Return every channel and column that `choose` leaves out, each with the reason."""
        chosen, wanted = self.choose(channels, exclude), self.choose(channels)
        reasons = dict(self.contents.unusable)
        for name in (name for name in self._sources if name not in chosen):
            usual, why = self._usual[1].judge(name)
            reasons[name] = "excluded" if name in wanted else "not asked for" if usual else why
        return reasons

    def find(self, pattern: str) -> list[str]:
        """Return the channels whose name or topic matches, in any letter case. `*` and `?` are wildcards.

        No other character is a wildcard.
        """
        if (name := self.contents.aliases.get(pattern, pattern)) in self._sources or pattern in self._sources:
            return [pattern if pattern in self._sources else name]
        wild = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        match = re.compile(rf"{wild}(\[\w+\])?(\..*)?", re.IGNORECASE).fullmatch
        return [name for name in self._sources if match(name) or match(self.former_names.get(name, "\n"))]

    def hint(self, pattern: str) -> str:
        """Return why `pattern` finds nothing here, to append to a message."""
        why = self.contents.unusable.get(pattern)
        return f" ({why})" if why else suggest(pattern, self._sources)

    def recording(self, names: Iterable[str]) -> Recording:
        """Return a recording of the named channels, in any letter case, with the warnings about them."""
        found = self.matched(list(names))
        spans_s = self._airborne.spans_s  # found first, so that the channels used for it are freed again
        channels = {name: self.channel(own) for name, own in found.items()}
        meanings = {name: self.meaning(own) for name, own in found.items()}
        for name, own in found.items():
            if (
                name != own
                and (unit := split_unit(name)[1])
                and units.are_convertible(meanings[name].unit, unit)
            ):
                channel = channels[name]
                channels[name] = replace(
                    channel, values=units.convert(channel.values, meanings[name].unit, unit)
                )
                meanings[name] = meanings[name]._replace(unit=unit)
        airborne_s = None
        if spans_s is not None and not self.is_continuous:
            airborne_s = (spans_s[0][0], spans_s[-1][1]) if spans_s else (0.0, 0.0)
        recording = Recording(
            self.name,
            channels,
            airborne_s=airborne_s,
            pauses_s=flights.pauses_between(spans_s or ()),
            unread_share=self.unread_share,
            started_at=self.about.clock_zero,
            is_continuous=self.is_continuous,
            meanings={name: meaning for name, meaning in meanings.items() if meaning != Meaning()},
        )
        repairs = self.repairs(found.values(), ordinary=False)
        return replace(recording, warnings=(*self.warnings, *repairs, *_missing_values(recording)))

    def repairs(self, names: Iterable[str], ordinary: bool) -> list[str]:
        """Return the repairs to the named channels' times: the `ordinary` ones, or else all the others."""
        topics: dict[str, list[str]] = {}
        used = dict.fromkeys(self._sources[name][0] for name in names)
        for topic in used:
            order = self._order(topic)
            is_ordinary = order.is_ordinary or topic.has_borrowed_times
            if not is_ordinary and self.profile.by_words:
                is_ordinary = order.merges_without_loss(topic)
            if (repair := order.repairs()) and is_ordinary == ordinary:
                topics.setdefault(repair, []).append(topic.title)
        repairs = [
            f"{listing(titles)}: {repair}" if any(titles) else repair for repair, titles in topics.items()
        ]
        return [*self._dropped(used, ordinary), *repairs]

    def _dropped(self, used: Iterable[Topic], ordinary: bool) -> list[str]:
        """Return a remark on the samples stamped outside the flight, if it is of the kind asked for.

        A logger opens with stale messages. Dropping them is `ordinary`, unless they are in a `used` topic.
        """
        if not (strays := self._strays):
            return []
        are_stale = self.contents.opened_s is not None and max(strays.values()) <= _STALE_MESSAGES
        if ordinary != (are_stale and not any(topic.title in strays for topic in used)):
            return []
        where = (
            f", from {listing(sorted(strays, key=lambda title: -strays[title]), 12)}" if any(strays) else ""
        )
        return [f"dropped {counted(sum(strays.values()), 'sample')} stamped outside the flight{where}"]

    def matched(self, names: list[str]) -> dict[str, str]:
        """Return this log's own name for each of `names`."""
        other_names = self._by_other_names(names)
        found = match_names([name for name in names if name not in other_names], self._sources, self.name)
        return {name: other_names.get(name) or found[name] for name in names}

    def names_for(self, wanted: Sequence[str]) -> list[str]:
        """Return all channels' names, and each `wanted` name that this log has under another one."""
        return [*self._sources, *self._by_other_names(wanted)]

    def _by_other_names(self, names: Iterable[str]) -> dict[str, str]:
        """Return this log's name for each channel that a model knows by an alias, or with another unit."""
        other_names = {}
        for name in (name for name in names if name not in self._sources):
            stem, unit = split_unit(name)
            in_other_units = (
                own
                for own in (self._sources if unit else ())
                if split_unit(own)[0].casefold() == stem.casefold()
                and units.are_convertible(split_unit(own)[1], unit)
            )
            if (own := self.contents.aliases.get(name) or next(in_other_units, None)) in self._sources:
                other_names[name] = str(own)
        return other_names

    @property
    def flights_s(self) -> list[Span]:
        """The start and the end of each flight. If nothing tells flight from ground, the whole log is one."""
        return [(0.0, self.duration_s)] if self._airborne.spans_s is None else self._airborne.spans_s

    @cached_property
    def unread_share(self) -> float:
        """The share of the flights that was in the file, but could not be read."""
        if stored := self.contents.recording:
            return stored.unread_share
        return round(unread_share(self.contents, self.origin_s, self._end_s, self.flights_s), 6)

    @property
    def has_flight_flag(self) -> bool:
        """Whether a flag or a state in the log says when the vehicle flew."""
        return self._airborne.is_flagged

    @cached_property
    def sessions_s(self) -> list[Span]:
        """The start and the end of each run of the logger, split at clock restarts and long gaps."""
        if self.contents.recording:  # a saved recording's flights are already cut
            return [(0.0, self.duration_s)]
        busiest = max((topic for topic, _, _ in self._sources.values()), key=lambda topic: topic.times_s.size)
        restarts_s = [time_s - self.origin_s for time_s in self.contents.restarts_s]
        return flights.without_breaks([(0.0, self.duration_s)], self._order(busiest).times_s, restarts_s)

    @property
    def zeroed_s(self) -> list[Span]:
        """The start and the end of each lasting run of rows in which every column is zero."""
        return [(a - self.origin_s - 1e-6, b - self.origin_s + 1e-6) for a, b in self.contents.zeroed_s]

    @cached_property
    def _airborne(self) -> Airborne:
        airborne = find_flights(self)
        self.warnings += [airborne.warning] if airborne.warning else []
        return airborne


def _missing_values(recording: Recording) -> list[str]:
    """Return a warning that names the channels with missing values in flight.

    A column that is empty in nearly half of its rows, or more, is a slower sensor, and misses nothing. Nor
    does an estimate or a set-point, which is blank whenever it is not in use.
    """
    gaps = {}
    when = Calendar(recording.started_at).text if recording.is_continuous else "{:.1f} s".format
    for name, channel in recording.channels.items():
        missing = ~np.isfinite(channel.values)
        if missing.any() and missing.mean() < 0.45 and recording.meanings.get(name, Meaning()).is_measured:
            times_s = channel.times_s[missing]
            in_flight = [
                times_s[(times_s >= start_s) & (times_s <= end_s)] for start_s, end_s in recording.flights_s
            ]
            if (times_s := np.concatenate([np.empty(0), *in_flight])).size:
                gaps[name] = f"'{name}' ({times_s.size:,}, from {when(times_s[0])})"
    return [f"gaps: values are missing or not finite in {listing(gaps.values())}"] if gaps else []
