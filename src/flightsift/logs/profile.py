"""What the names in a kind of log mean. The knowledge itself is data, in profiles/."""

import re
import tomllib
from collections.abc import Iterable
from functools import cache, cached_property
from importlib.resources import files

from pydantic import Field

from flightsift.core.settings import Settings

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")


def words(name: str) -> str:
    """`gpsLat_deg` becomes `gps lat deg`."""
    return " ".join(_WORD.findall(name)).lower()


class Rule(Settings):
    keep: bool
    why: str
    names: list[str] = Field(default_factory=list)
    unless_zero: bool = False  # an output or an estimate that this vehicle does not use stays at zero


class Rename(Settings):
    old: str
    new: str
    factor: float = 1.0


class AirborneSign(Settings):
    """Channels that tell flight from ground: by the codes `flying` and `landed`, or by being `above`."""

    names: list[str]
    flying: list[int] = Field(default_factory=list)
    landed: list[int] = Field(default_factory=list)
    above: float | None = None
    events: bool = False  # the channel reports changes only, so that silence says nothing

    def says_flying(self, value: float, before: bool) -> bool:
        """For a stream. A speed or a height may dip in flight, so those never say that it has landed."""
        if self.above is not None:
            return before or value > self.above
        return value in self.flying or (before and value not in self.landed)


class Profile(Settings):
    """Names are regular expressions. They match a whole name, or with `by_words` some of its words."""

    by_words: bool = False
    rule: list[Rule]  # the first that matches decides, and otherwise the last
    rename: list[Rename] = Field(default_factory=list)
    degrees: list[str] = Field(default_factory=list)  # angles that wrap at 360
    radians: list[str] = Field(default_factory=list)
    headings: list[str] = Field(default_factory=list)  # angles that wrap, in a unit to be guessed
    airborne: list[AirborneSign] = Field(default_factory=list)  # the first that the log has decides

    def matches(self, patterns: list[str], name: str) -> bool:
        return bool(patterns) and re.match(self._any_of(patterns), self._spelt(name)) is not None

    def matching(self, patterns: list[str], names: list[str]) -> list[str]:
        match = re.compile(self._any_of(patterns)).match
        return [name for name in names if match(words(name))] if self.by_words else list(filter(match, names))

    def rule_for(self, name: str) -> Rule:
        found = self._rules.match(self._spelt(name))
        return self.rule[int(found.lastgroup[1:]) if found and found.lastgroup else -1]

    def candidates(self, names: list[str]) -> list[str]:
        """Those that a rule may keep. For an autopilot that is one in twenty, and quick to find."""
        return (
            names
            if self.rule[-1].keep
            else self.matching([n for r in self.rule if r.keep for n in r.names], names)
        )

    def renamed(self, names: Iterable[str]) -> list[tuple[str, str, float]]:
        """For each name that older firmware gave: that, today's name, and the factor to today's unit."""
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
    def _old_names(self) -> re.Pattern[str]:
        return re.compile("|".join(rename.old for rename in self.rename))


@cache
def load_profile(name: str) -> Profile:
    text = files(__package__).joinpath("profiles", f"{name}.toml").read_text(encoding="utf-8")
    return Profile.parse(tomllib.loads(text), f"profile {name}")
