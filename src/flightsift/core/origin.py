"""What a model remembers of its training logs beside their readings: their vehicles, firmware and defects."""

from flightsift.core.settings import Settings


class Origin(Settings):
    """The vehicle and the firmware that wrote a log. Any part may be unknown."""

    vehicle: str | None = None  # an id that is the same in every log of that vehicle
    vehicle_type: str | None = None
    firmware: str | None = None

    def may_be(self, other: "Origin") -> bool:
        """Whether both may be one vehicle: nothing that both state about it differs."""
        pairs = ((self.vehicle, other.vehicle), (self.vehicle_type, other.vehicle_type))
        return all(first == second for first, second in pairs if first and second)


class UsualDefect(Settings):
    """A defect that the checks found in a healthy training log, and that the model therefore excuses."""

    kind: str
    part: str | None
    origin: Origin
