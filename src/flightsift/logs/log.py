"""A log that has been read: its channels on one repaired clock, and which of them describe the flight."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.core import units
from flightsift.core.errors import UnassessableError, counted, listing, suggest
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel, Floats, Recording, match_names
from flightsift.logs import flights
from flightsift.logs.about import NOT_FLYING, About, Message, Mode, changes
from flightsift.logs.angles import guess_period, with_euler_angles
from flightsift.logs.choice import Chooser, Field
from flightsift.logs.clock import Order, find_span, merge_repeats, put_in_order
from flightsift.logs.ground import airborne_by_rest
from flightsift.logs.meanings import Meanings, split_unit
from flightsift.logs.motion import Motion
from flightsift.logs.profile import load_profile, words
from flightsift.logs.signs import Span, flights_by_sign
from flightsift.logs.topics import Contents, Topic
from flightsift.logs.unread import unread_share

_STALE_MESSAGES = 50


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
        self.warnings, self.notes = list(contents.warnings), list(contents.notes)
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
        self._meanings = Meanings(self._profile, self._sources, self._stated_unit, lambda: self.about)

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
        # A channel that never has another value is left as it is, since an older model has learnt it so.
        if (unknown := self._unknown_value(name)) is not None and (values != unknown).any():
            values = np.where(values == unknown, np.nan, values)
        if order.repeated:
            times_s, values = merge_repeats(times_s, values)
        return Channel(times_s, values if factor == 1 else values * factor, self._period(name, values))

    @property
    def names(self) -> list[str]:
        """Of every channel."""
        return list(self._sources)

    def meaning(self, name: str) -> Meaning:
        if (stored := self.contents.recording) and name in stored.meanings:
            return stored.meanings[name]
        return self._meanings.of(name)

    def with_role(self, role: str) -> list[str]:
        """The channels that have that role, the best first."""
        if stored := self.contents.recording:
            return [
                n for n, meaning in stored.meanings.items() if meaning.role == role and n in self._sources
            ]
        return self._meanings.with_role(role)

    @cached_property
    def about(self) -> About:
        about, zero = self.contents.about(), None
        if about.clock_zero and abs(self._start_s) < 1e10:
            zero = about.clock_zero + timedelta(seconds=self._start_s)
        return replace(about, vehicle_type=about.vehicle_type or self._profile.vehicle_type, clock_zero=zero)

    @cached_property
    def modes(self) -> tuple[Mode, ...]:
        """Each change of flight mode. The first is the mode in which the log begins, if that is known."""
        moved = (
            mode._replace(time_s=self._on_own_clock(mode.time_s))
            for mode in self.contents.modes()
            if mode.time_s <= self._end_s
        )
        return changes({mode.time_s: mode for mode in moved}.values())

    @cached_property
    def messages(self) -> tuple[Message, ...]:
        """The autopilot's own. Those from before the log count as at its start."""
        timed = (message for message in self.contents.messages() if message.time_s <= self._end_s + 1)
        return tuple(message._replace(time_s=self._on_own_clock(message.time_s)) for message in timed)

    def _on_own_clock(self, time_s: float) -> float:
        return round(min(max(time_s, self._start_s), self._end_s) - self._start_s, 6)

    def parts(self) -> list["Log"]:
        """A log for each flight that a column names, as `NAME#FLIGHT`. Without one, this log alone."""
        logs = []
        for flight, (start_s, end_s) in self.contents.sections.items():
            topics = [topic.between(start_s, end_s) for topic in self.contents.topics]
            restarts_s = [time_s for time_s in self.contents.restarts_s if start_s < time_s <= end_s]
            contents = replace(
                self.contents, topics=topics, sections={}, restarts_s=restarts_s, skipped_before=[]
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
        chooser = Chooser(self._profile, self._sources, self._samples, self._quaternions, self._unknown_value)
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
        if (name := self.contents.aliases.get(pattern, pattern)) in self._sources or pattern in self._sources:
            return [pattern if pattern in self._sources else name]
        wild = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        match = re.compile(rf"{wild}(\[\w+\])?(\..*)?", re.IGNORECASE).fullmatch
        return [name for name in self._sources if match(name) or match(self.former_names.get(name, "\n"))]

    def hint(self, pattern: str) -> str:
        """Why `pattern` finds nothing here, to append to a message."""
        why = self.contents.unusable.get(pattern)
        return f" ({why})" if why else suggest(pattern, self._sources)

    def recording(self, names: Iterable[str]) -> Recording:
        """These channels, matched in any letter case, with the warnings that concern them."""
        found = self.matched(list(names))
        spans_s = self._flights_s  # first, so that the channels that it needs are freed again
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
        if spans_s is not None:
            airborne_s = (spans_s[0][0], spans_s[-1][1]) if spans_s else (0.0, 0.0)
        recording = Recording(
            self.name,
            channels,
            airborne_s=airborne_s,
            pauses_s=flights.pauses_between(spans_s or ()),
            unread_share=self.unread_share,
            started_at=stored.started_at if (stored := self.contents.recording) else self.about.clock_zero,
            meanings={name: meaning for name, meaning in meanings.items() if meaning != Meaning()},
        )
        repairs = self.repairs(found.values(), ordinary=False)
        return replace(recording, warnings=(*self.warnings, *repairs, *_missing_values(recording)))

    def repairs(self, names: Iterable[str], ordinary: bool) -> list[str]:
        """What was done to the times of those channels: either what ordinary logs need too, or the rest."""
        topics: dict[str, list[str]] = {}
        used = dict.fromkeys(self._sources[name][0] for name in names)
        for topic in used:
            order = self._order(topic)
            is_ordinary = order.is_ordinary or topic.has_borrowed_times
            if not is_ordinary and self._profile.by_words:
                is_ordinary = order.merges_without_loss(topic)
            if (repair := order.repairs()) and is_ordinary == ordinary:
                topics.setdefault(repair, []).append(topic.title)
        repairs = [
            f"{listing(titles)}: {repair}" if any(titles) else repair for repair, titles in topics.items()
        ]
        return [*self._dropped(used, ordinary), *repairs]

    def _dropped(self, used: Iterable[Topic], ordinary: bool) -> list[str]:
        """A logger opens with each topic's latest messages, however old. Only those in use matter."""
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
        """This log's name for each of those."""
        other_names = self._by_other_names(names)
        found = match_names([name for name in names if name not in other_names], self._sources, self.name)
        return {name: other_names.get(name) or found[name] for name in names}

    def names_for(self, wanted: Sequence[str]) -> list[str]:
        """Every channel, and those of `wanted` that this log has under another name."""
        return [*self._sources, *self._by_other_names(wanted)]

    def _by_other_names(self, names: Iterable[str]) -> dict[str, str]:
        """A model may know a channel by another of its names, or by one with another unit in it."""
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
        return [(0.0, self.duration_s)] if self._flights_s is None else self._flights_s

    @cached_property
    def unread_share(self) -> float:
        if stored := self.contents.recording:
            return stored.unread_share
        return round(unread_share(self.contents, self._start_s, self._end_s, self.flights_s), 6)

    @cached_property
    def _flights_s(self) -> list[Span] | None:
        """None if nothing tells flight from ground, and the log is one session."""
        if stored := self.contents.recording:
            return self._stored_flights(stored)
        spans_s = None if self.about.vehicle_type in NOT_FLYING else self._airborne_s()
        busiest = max((topic for topic, _, _ in self._sources.values()), key=lambda topic: topic.times_s.size)
        restarts_s = [time_s - self._start_s for time_s in self.contents.restarts_s]
        whole = [(0.0, self.duration_s)]
        cut_s = flights.without_breaks(
            whole if spans_s is None else spans_s, self._order(busiest).times_s, restarts_s
        )
        return None if spans_s is None and len(cut_s) < 2 else cut_s

    def _stored_flights(self, stored: Recording) -> list[Span] | None:
        if stored.airborne_s is None and not stored.pauses_s:
            return self._airborne_s()
        return [
            (max(start_s - self._start_s, 0), max(end_s - self._start_s, 0))
            for start_s, end_s in stored.flights_s
        ]

    def _airborne_s(self) -> list[Span] | None:
        vehicle_type = self.about.vehicle_type
        motion = Motion.of(self._channels_with_role)
        spans_s, is_flagged = self._claimed_flights()
        if spans_s is None and motion and not self._profile.by_words:
            spans_s = flights.by_motion(motion, vehicle_type, self.duration_s)
        is_table = self._profile.by_words or self.contents.recording is not None
        has_ground = spans_s is None or (is_table and spans_s not in ([], [(0, self.duration_s)]))
        usual = {name: self.channel(name) for name in self._usual[0]} if has_ground else {}
        if is_guess := spans_s is None:
            rest_s = airborne_by_rest(usual, self.duration_s)
            if rest_s is None:
                return None
            spans_s = [rest_s]
        spans_s = flights.joined(spans_s or [])
        if is_table:
            spans_s = flights.with_false_ground(
                spans_s, usual, self.duration_s, is_flagged, motion is not None
            )
        if (
            motion
            and (spans_s := flights.reconciled_with_motion(spans_s, motion, vehicle_type, self.duration_s))
            is None
        ):
            return None
        spans_s = flights.without_hops(spans_s, self.duration_s)
        if is_guess and spans_s:
            rests = (("first", spans_s[0][0]), ("last", self.duration_s - spans_s[-1][1]))
            if not (ends := [f"the {end} {length_s:.0f} s" for end, length_s in rests if length_s > 0]):
                return None
            self.warnings.append(
                f"{' and '.join(ends)} are taken for time on the ground, because the sensors are at rest"
            )
        return spans_s

    def _claimed_flights(self) -> tuple[list[Span] | None, bool]:
        """By the first of the profile's signs that says anything, and whether that is a flag or a state."""
        names = list(self._sources)
        for sign in self._profile.airborne:
            for name in (matching := self._profile.matching(sign.names, names)):
                topic, field, _ = self._sources[name]  # as stamped: a state from before the log still holds
                times_s = np.round(topic.times_s - self._start_s, 6)
                modes = topic.fields.get(sign.armed_field or "")
                values = topic.values(field)
                if sign.are_motors:
                    motors = (self._sources[motor][:2] for motor in matching)
                    values = np.fmax.reduce([np.abs(topic.values(f)) for own, f in motors if own is topic])
                own_sign = sign.in_unit(self.meaning(name).unit)
                spans_s = flights_by_sign(own_sign, times_s, values, self.duration_s, modes)
                if spans_s is not None:
                    return spans_s, sign.above is None
        return None, False

    def _channels_with_role(self, role: str) -> list[tuple[Channel, str | None]]:
        """The best one that has readings, with its unit."""
        channels = ((self.channel(name), self.meaning(name).unit) for name in self.with_role(role))
        return list(islice((entry for entry in channels if np.isfinite(entry[0].values).any()), 1))


def _missing_values(recording: Recording) -> list[str]:
    """In flight. A column that is empty in nearly half of its rows, or more, is a slower sensor.

    Nor has an estimate or a set-point, which is blank whenever it is not in use.
    """
    gaps = {}
    for name, channel in recording.channels.items():
        missing = ~np.isfinite(channel.values)
        if missing.any() and missing.mean() < 0.45 and recording.meanings.get(name, Meaning()).is_measured:
            times_s = channel.times_s[missing]
            in_flight = [
                times_s[(times_s >= start_s) & (times_s <= end_s)] for start_s, end_s in recording.flights_s
            ]
            if (times_s := np.concatenate([np.empty(0), *in_flight])).size:
                gaps[name] = f"'{name}' ({times_s.size:,}, from {times_s[0]:.1f} s)"
    return [f"gaps: values are missing or not finite in {listing(gaps.values())}"] if gaps else []
