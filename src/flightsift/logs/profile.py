"""Profiles: what the channel names in each kind of log mean. The rules themselves are in profiles/."""

import re
import tomllib
from collections.abc import Collection, Iterable
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from typing import Any

import numpy as np
from pydantic import Field

from flightsift.core import units
from flightsift.core.settings import Settings

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
# The profiles of tables from one maker or tool. The first whose signature fits is used.
_MAKERS = ("garmin", "dynon", "jpi", "dji", "datcon", "blackbox", "radio", "crazyflie", "mavlogdump")


@lru_cache(maxsize=20_000)
def words(name: str) -> str:
    """Return a name as lower-case words: `gpsLat_deg` becomes `gps lat deg`."""
    return " ".join(_WORD.findall(name)).lower()


class Rule(Settings):
    """A rule that keeps or leaves out the channels matching `names`, with the reason."""

    keep: bool
    why: str
    names: list[str] = Field(default_factory=list)
    unless_zero: bool = False  # an output or an estimate that this vehicle does not use stays at zero


class Rename(Settings):
    """A channel's name in older firmware, its name today, and the factor to today's unit."""

    old: str
    new: str
    factor: float = 1.0


class MeaningRule(Settings):
    """A rule that gives a role and a unit to the channels that match `name`.

    `name` matches a whole name; in a table, the words of a whole name without its unit. Its groups `n` and
    `i` give the number, counted from 1 and from 0. Its groups `axis` (x, y, z or 0, 1, 2) and `turn` (roll,
    pitch, yaw, or R, P, Y, or 0, 1, 2) fill `{axis}`, `{earth}` or `{turn}` in the role.
    """

    name: str
    role: str
    unit: str | None = None  # unless the log states one
    unknown: float | None = None  # the value that means "no reading"


class AirborneSign(Settings):
    """Channels that tell flight from ground: by the codes `flying` and `landed`, or by being `above`."""

    names: list[str]
    flying: list[int] = Field(default_factory=list)
    landed: list[int] = Field(default_factory=list)
    events: bool = False  # the channel reports changes only, so that silence says nothing
    armed_field: str | None = None  # a field of the same topic that has MAVLink's bit for "armed"
    above: float | None = None
    unit: str | None = None  # of `above`; by default the channel's own
    low_means_never: bool = False  # a live reading that never exceeds `above` means there was no flight
    are_motors: bool = False  # the vehicle flies while any of the channels is not 0; they stop at one step
    is_height: bool = False  # a height may count from sea level, so always exceeding `above` says nothing

    def in_unit(self, unit: str | None) -> "AirborneSign":
        """Return this sign with its threshold `above` converted to a channel's unit, if it can be."""
        if self.above is None or not units.are_convertible(self.unit, unit):
            return self
        return self.model_copy(
            update={"above": float(units.convert(np.array(self.above), self.unit, unit)), "unit": unit}
        )

    def says_flying(self, value: float, before: bool) -> bool:
        """Whether a streamed vehicle is flying, given a new value and whether it was flying `before`.

        A speed or a height may dip in flight, so neither ever signals a landing.
        """
        if self.above is not None:
            return before or value > self.above
        return value in self.flying or (before and value not in self.landed)


class Profile(Settings):
    """The rules for one kind of log: which channels to keep, what they mean, and which show flight.

    Names are regular expressions. They match a whole name, or with `by_words` some of its words.
    """

    by_words: bool = False
    is_recorded_elsewhere: bool = False  # by another computer, which starts and stops at will
    is_relayed: bool = False  # its messages come over a radio link
    signature: list[str] = Field(default_factory=list)  # a table is of this maker if each matches a column
    vehicle_type: str | None = None  # set if all this maker's logs are of one type of vehicle
    rule: list[Rule]  # the first that matches decides, and otherwise the last
    rename: list[Rename] = Field(default_factory=list)
    meaning: list[MeaningRule] = Field(default_factory=list)  # the first that matches holds
    meanings_from: list[str] = Field(default_factory=list)  # other profiles, whose names a table may use
    degrees: list[str] = Field(default_factory=list)  # angles that wrap at 360
    radians: list[str] = Field(default_factory=list)
    headings: list[str] = Field(default_factory=list)  # angles that wrap, in a unit to be guessed
    airborne: list[AirborneSign] = Field(default_factory=list)  # the first sign with an answer decides

    def matches(self, patterns: list[str], name: str) -> bool:
        return bool(patterns) and re.match(self._any_of(patterns), self._spelt(name)) is not None

    def matching(self, patterns: list[str], names: list[str]) -> list[str]:
        match = re.compile(self._any_of(patterns)).match
        return [name for name in names if match(words(name))] if self.by_words else list(filter(match, names))

    def rule_for(self, name: str) -> Rule:
        """Return the first rule that matches a channel's name, or else the last rule."""
        found = self._rules.match(self._spelt(name))
        return self.rule[int(found.lastgroup[1:]) if found and found.lastgroup else -1]

    def meaning_rules(self, names: Iterable[str]) -> dict[str, MeaningRule]:
        """Return the meaning rule of each name that matches one. Pass a table's names without units."""
        match = self._meanings.fullmatch
        found = ((name, match(self._spelt(name))) for name in names) if self.meaning else ()
        return {name: self.meaning[int(str(each.lastgroup)[1:])] for name, each in found if each}

    def groups(self, rule: MeaningRule, name: str) -> dict[str, str]:
        """Return the non-empty named groups that a rule's pattern captures from a name."""
        found = re.fullmatch(rule.name, self._spelt(name))
        return {group: text for group, text in found.groupdict().items() if text} if found else {}

    def candidates(self, names: list[str]) -> list[str]:
        """Return the names that some rule may keep: a quick filter, which leaves 1 in 20 for an autopilot."""
        return (
            names
            if self.rule[-1].keep
            else self.matching([n for r in self.rule if r.keep for n in r.names], names)
        )

    def renamed(self, names: Iterable[str]) -> list[tuple[str, str, float]]:
        """Return the old name, today's name and the factor to today's unit, for each outdated name."""
        changes = []
        for name in filter(self._old_names.fullmatch, names if self.rename else ()):
            rename = next(rename for rename in self.rename if re.fullmatch(rename.old, name))
            changes.append((name, re.sub(f"^{rename.old}$", rename.new, name), rename.factor))
        return changes

    def _spelt(self, name: str) -> str:
        return words(name) if self.by_words else name

    def _any_of(self, patterns: list[str]) -> str:
        return rf".*?\b(?:{'|'.join(patterns)})\b" if self.by_words else f"(?:{'|'.join(patterns)})$"

    @cached_property
    def _rules(self) -> re.Pattern[str]:
        return re.compile(
            "|".join(f"(?P<r{i}>{self._any_of(r.names)})" for i, r in enumerate(self.rule[:-1]))
        )

    @cached_property
    def _meanings(self) -> re.Pattern[str]:
        """One pattern for all meaning rules, in which an empty group marks the rule that matched.

        Each marker comes last, so that most names fail on their first letters, which is quick.
        """
        plain = (re.sub(r"\(\?P<\w+>", "(?:", rule.name) for rule in self.meaning)
        return re.compile("|".join(f"(?:{name})(?P<m{i}>)" for i, name in enumerate(plain)))

    @cached_property
    def _old_names(self) -> re.Pattern[str]:
        return re.compile("|".join(rename.old for rename in self.rename))


@cache
def read_profile_file(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("profiles", f"{name}.toml").read_text(encoding="utf-8"))


@cache
def load_profile(name: str) -> Profile:
    """Return the named profile, merged with the profile that it `extends`.

    In a list, its own entries come before the parent's. For any other key that both set, the parent's value
    holds.
    """
    values = dict(read_profile_file(name))
    if parent := values.pop("extends", None):
        for key, inherited in read_profile_file(parent).items():
            values[key] = values.get(key, []) + inherited if isinstance(inherited, list) else inherited
    return Profile.parse(values, f"profile {name}")


def profile_of_table(columns: Collection[str]) -> str:
    """Return the name of the first maker's profile whose signature fits the columns, or else `table`."""
    lines = "\n".join(columns)
    for maker in _MAKERS:
        patterns = read_profile_file(maker)["signature"]
        if all(re.search(f"^(?:{pattern})$", lines, re.IGNORECASE | re.MULTILINE) for pattern in patterns):
            return maker
    return "table"
