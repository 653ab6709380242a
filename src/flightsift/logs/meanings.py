"""The role, the plain name and the unit of a log's channels."""

import re
from collections.abc import Callable, Collection
from functools import cache, cached_property

from flightsift.core import units
from flightsift.core.meaning import Meaning
from flightsift.logs.airframe import Airframe
from flightsift.logs.profile import MeaningRule, Profile, load_profile, read_profile_file

_AXES = {"x": 0, "y": 1, "z": 2, "0": 0, "1": 1, "2": 2}
_TURNS = {"r": 0, "p": 1, "y": 2, "0": 0, "1": 1, "2": 2}
_IN_BRACKETS = re.compile(r"(.*?) ?[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]")
_SECOND_OF_ITS_NAME = re.compile(r"(.+)( \(\d+\))")
_AS_A_SUFFIX = re.compile(
    r"(.+)[_ ](deg|rad|m|ft|cm|mps|kts?|kmh|mph|fpm|dps|mv|ma|psi|hpa|degc|degf)", re.IGNORECASE
)


def split_unit(name: str) -> tuple[str, str | None]:
    """Return a column's name without its unit, and the unit if known: `Alt(m)` gives `Alt` and `m`."""
    if copy := _SECOND_OF_ITS_NAME.fullmatch(name):
        stem, unit = split_unit(copy[1])
        return stem + copy[2], unit
    if (found := _IN_BRACKETS.fullmatch(name) or _AS_A_SUFFIX.fullmatch(name)) and found[1]:
        unit = units.canonical(found[2])
        return (found[1], unit) if unit or "(" in name else (name, None)
    return name, None


class Meanings:
    """The roles, titles and units of one log's channels.

    `stated_unit` returns the unit that the file itself states for a channel, if any.
    """

    def __init__(
        self,
        profile: Profile,
        names: Collection[str],
        stated_unit: Callable[[str], str | None],
        airframe: Callable[[], Airframe],
    ) -> None:
        self._profile, self._names = profile, names
        self._stated_unit, self._airframe = stated_unit, airframe

    @cached_property
    def _rules(self) -> dict[str, tuple[Profile, MeaningRule]]:
        rules: dict[str, tuple[Profile, MeaningRule]] = {}
        if self._profile.by_words:
            of_stem = self._profile.meaning_rules({split_unit(name)[0] for name in self._names})
            stems = ((name, split_unit(name)[0]) for name in self._names)
            rules = {name: (self._profile, of_stem[stem]) for name, stem in stems if stem in of_stem}
        exact = [self._profile]
        if self._profile.by_words:
            has_ros_topics = any("mavros-" in name or "fmu-" in name for name in self._names)
            exact = [*map(load_profile, [*self._profile.meanings_from, *["ros"] * has_ros_topics])]
        for profile in exact:
            rules |= {name: (profile, rule) for name, rule in profile.meaning_rules(self._names).items()}
        return rules

    @cached_property
    def _templates(self) -> set[str]:
        return {rule.role for _, rule in self._rules.values()}

    @cached_property
    def _counts_motors_from_zero(self) -> bool:
        motors = ((name, *entry) for name, entry in self._rules.items() if entry[1].role == "motor_output")
        return any(
            profile.groups(rule, split_unit(name)[0]).get("n") == "0" for name, profile, rule in motors
        )

    def unknown_value(self, name: str) -> float | None:
        """Return the value that means "no reading" in a channel, if the profile knows of one."""
        return self._rules[name][1].unknown if name in self._rules else None

    def with_role(self, role: str) -> list[str]:
        """Return the channels with a role, the best first: in the profile's order, and then in the log's."""
        templates = {template for template in self._templates if _may_give(template, role)}
        names = (
            [name for name, (_, rule) in self._rules.items() if rule.role in templates] if templates else []
        )
        names = [name for name in names if self._rules[name][1].role == role or self.of(name).role == role]
        return sorted(names, key=lambda name: self._rules[name][0].meaning.index(self._rules[name][1]))

    def of(self, name: str) -> Meaning:
        """Return a channel's role, title and unit."""
        stem, unit = split_unit(name) if self._profile.by_words else (name, None)
        unit = unit or self._stated_unit(name)
        if name not in self._rules:
            return Meaning(unit=unit, is_relayed=self._profile.is_relayed)
        profile, rule = self._rules[name]
        groups = profile.groups(rule, stem if profile.by_words else name)
        role = _filled(rule.role, groups)
        number = int(groups["n"]) if "n" in groups else int(groups["i"]) + 1 if "i" in groups else None
        if role == "motor_output" and "n" in groups and self._counts_motors_from_zero:
            number = int(groups["n"]) + 1
        is_from_autopilot = not (profile.by_words or profile.is_recorded_elsewhere)
        meaning = Meaning(
            role, _title(role, number), unit or rule.unit, number, is_from_autopilot, profile.is_relayed
        )
        if role in ("output", "motor_rpm"):
            return self._airframe().explained(meaning, int(groups.get("bank", 0)))
        return meaning


@cache
def _may_give(template: str, role: str) -> bool:
    """Whether a rule's role `template` can yield `role`. This saves working out every channel's meaning."""
    if template == "output":
        return role.endswith("output")
    if "{" not in template:
        return template == role
    return any(_filled(template, {"axis": digit, "turn": digit}) == role for digit in "012")


def _filled(role: str, groups: dict[str, str]) -> str:
    axis = _AXES.get(groups.get("axis", "").lower(), 0)
    turn = _TURNS.get(groups.get("turn", "")[:1].lower(), 0)
    return role.format(
        axis="xyz"[axis], earth=("north", "east", "down")[axis], turn=("roll", "pitch", "yaw")[turn]
    )


def _title(role: str, number: int | None) -> str:
    template: str = read_profile_file("roles")[role]
    if "{n}" in template:
        return template.format(n=number or 1)
    return f"{template} (sensor {number})" if number and number > 1 else template
