"""What the checks need of a MAVLink link: the vehicle, its modes and texts, and readings with a role."""

import re
from dataclasses import replace
from typing import Any

from pymavlink import mavutil
from pymavlink.dialects.v20 import all as dialect

from flightsift.core.meaning import Meaning
from flightsift.logs import about
from flightsift.logs.about import About, Message, Mode
from flightsift.logs.airframe import airframe_of
from flightsift.logs.formats.dataflash_about import mode_name
from flightsift.logs.formats.mavlink_fields import units_of
from flightsift.logs.meanings import Meanings
from flightsift.logs.profile import load_profile, read_profile_file
from flightsift.logs.topics import Topic


class Heard:
    def __init__(self) -> None:
        self.about = About()
        self._profile = load_profile("mavlink")
        self._with_roles: dict[str, dict[str, str]] = {}  # by topic: the field of each channel with a role
        self._without_roles: set[str] = set()
        self._roles: tuple[object, dict[str, Meaning]] = (None, {})

    def take(self, message: Any) -> Mode | Message | None:
        kind = message.get_type()
        if kind == "STATUSTEXT":
            return Message(0, about.LEVELS[min(message.severity, 7)], message.text.strip())
        if kind != "HEARTBEAT" or message.autopilot == dialect.MAV_AUTOPILOT_INVALID:
            return None
        vehicle_type, motors = about.MAV_TYPES.get(message.type), about.MOTORS_OF_MAV_TYPE.get(message.type)
        autopilot = about.PX4 if message.autopilot == dialect.MAV_AUTOPILOT_PX4 else about.ARDUPILOT
        self.about = replace(self.about, vehicle_type=vehicle_type, motors=motors, autopilot=autopilot)
        if autopilot == about.PX4:
            return Mode(0, mavutil.interpret_px4_mode(message.base_mode, message.custom_mode))
        return Mode(0, mode_name(message.custom_mode, vehicle_type))

    def may_have_roles(self, kind: str) -> bool:
        """Whether messages of this kind may hold a channel with a role.

        It is False once one such message has held none, which saves decoding the others.
        """
        return kind not in self._without_roles

    def readings(self, topic: Topic) -> dict[str, float]:
        if topic.title not in self._with_roles:
            fields = dict(zip(topic.channel_names(), topic.fields, strict=True))
            self._with_roles[topic.title] = {
                name: fields[name] for name in self._profile.meaning_rules(fields)
            }
            if not self._with_roles[topic.title]:
                self._without_roles.add(topic.name)
        values = (
            (name, field, float(topic.values(field)[0]))
            for name, field in self._with_roles[topic.title].items()
        )
        return {name: value for name, field, value in values if value != topic.unknown.get(field)}

    def roles(self, names: tuple[str, ...]) -> dict[str, Meaning]:
        """Return the meanings of the channels in `names` that have a role, the best of each role first."""
        if self._roles[0] != (key := (names, self.about.vehicle_type, self.about.motors)):
            meanings = Meanings(self._profile, names, stated_unit, lambda: airframe_of(self.about))
            ranked = (name for role in read_profile_file("roles") for name in meanings.with_role(role))
            self._roles = key, {name: meanings.of(name) for name in ranked}
        return self._roles[1]


def stated_unit(channel: str) -> str | None:
    kind, field = re.split(r"[.@\[]", channel)[0], channel.rpartition(".")[2].partition("[")[0]
    number = getattr(dialect, f"MAVLINK_MSG_ID_{kind}", None)
    return None if number is None else units_of(number).get(field)
