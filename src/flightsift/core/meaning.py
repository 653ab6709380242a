"""What a channel measures, whatever its log calls it."""

from typing import NamedTuple

# The roles of channels that no sensor feeds. They may rightly stand still, or pause, for a long time.
_OF_THE_ESTIMATOR = ("_ratio", "innovation")
_NOT_MEASURED = ("_setpoint", "_input", *_OF_THE_ESTIMATOR)
_OUTPUTS = ("throttle", "motor_output", "servo_output", "output")


class Meaning(NamedTuple):
    """A channel's role, plain name, unit and source. Any part may be unknown.

    `logs/profiles/roles.toml` lists the roles.
    """

    role: str | None = None  # such as `motor_output`
    title: str | None = None  # such as "motor 2 output"
    unit: str | None = None  # of the values as they are, spelt as in `core.units` if it is known there
    number: int | None = None  # of the motor, cylinder or sensor, from 1
    is_from_autopilot: bool = False  # from an autopilot's own log or link, and not from a table
    is_relayed: bool = False  # it came over a radio link, so a silence may be the link's
    states: tuple[str, ...] = ()  # of a channel that was text: the names behind its codes

    @property
    def is_measured(self) -> bool:
        """Whether the channel is not a set-point, a pilot's input or an estimator's report on itself."""
        return not (self.role or "").endswith(_NOT_MEASURED)

    @property
    def is_of_the_estimator(self) -> bool:
        return (self.role or "").endswith(_OF_THE_ESTIMATOR)

    @property
    def may_stand_still(self) -> bool:
        """Whether the channel may be constant for a whole flight, however much it varies in other flights.

        Examples are a height to hold, and an estimator's test that is not run.
        """
        is_computed = self.is_from_autopilot and (self.is_output or not self.is_measured)  # not sensed
        return is_computed or self.is_of_the_estimator or self.role in ("path_setpoint", "yaw_setpoint")

    @property
    def is_output(self) -> bool:
        return self.role in _OUTPUTS

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.title, self.unit)))
