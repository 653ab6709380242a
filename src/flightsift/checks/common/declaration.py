"""All that the rest of flightsift knows about a check. Each check's module has one, named `CHECK`."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass

from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.diagnosis import Evidence

UPSETS = ("oscillation", "control_loss", "impact")  # the effects that most faults can have


@dataclass(frozen=True)
class Declaration:
    """One kind of check.

    Attributes:
        kind: Its name in results, and the heading of its limits in `limits.toml`.
        find: Yields what it finds in one flight. It raises `LacksDataError` if the log lacks its channels.
        title: Its name on pages and in sentences, if that is not its kind.
        effects: The kinds of finding that it can bring about.
        causes: The kinds of finding that can bring it about, and do not list it among their own effects.
        parameters: Regular expressions for the start of the names of the autopilots' parameters that bear on
            it, the most telling first. `diff` puts those first when such a finding comes or goes.
        roles: What to plot for a finding that rests on the autopilot's messages alone.
        incident_rank: How grave its incident is, where 1 is the gravest. The chain of causes is traced back
            from the gravest finding. Unranked incidents come last, by time.
        defect_rank: The same among defects, where 1 is the likeliest root cause.
        is_live: False if it needs the whole flight or its end, so that `watch` cannot run it every second.
        judges_the_end: True if `watch` is to run it once, when a stream ends.
        needs_flight: False if it also applies to a rover or a boat.
        runs_on_the_ground: True if it also applies while the motors run and the vehicle does not fly.
        finds_upsets: True if it can find a crash or a tumble. Such checks see the whole flight. For all the
            others, `Flight.steady` leaves those times out.
        is_fooled_by_tumbles: True if a tumble sets it off, so that what it finds during one is dropped.
    """

    kind: str
    find: Callable[[Flight, Limits], Iterable[Evidence]]
    _: KW_ONLY
    title: str = ""
    effects: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()
    incident_rank: float = float("inf")
    defect_rank: float = float("inf")
    is_live: bool = True
    judges_the_end: bool = False
    needs_flight: bool = True
    runs_on_the_ground: bool = False
    finds_upsets: bool = False
    is_fooled_by_tumbles: bool = False
