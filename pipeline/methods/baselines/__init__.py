"""The configurations of the baselines that stand beside every result."""

from flightsift.detectors.baselines import BASELINES, blind, pointwise
from flightsift.detectors.baselines.blind import AlwaysOn, ElapsedTime, Majority, Random
from flightsift.detectors.baselines.pointwise import Limits, Regression
from flightsift.detectors.common.base import Detector
from pipeline.baselines import SIMPLEST_FIRST
from pipeline.fit.configs import ParamsSection, RunConfig, configure, configure_all
from pipeline.methods.baselines.minirocket import MiniRocket
from pipeline.methods.baselines.rules import Doubling, SecondHalf, ThrottleZero, Timer
from pipeline.protocols.base import DetectorType, Protocol
from pipeline.protocols.precursors import seeds_for

# The registry is not asked, since every train stage would then depend on it.
_BY_NAME: dict[str, DetectorType] = {
    member.name: member
    for module in (blind, pointwise)
    for member in vars(module).values()
    if isinstance(member, type) and issubclass(member, Detector) and hasattr(member, "name")
}
_ALL = [_BY_NAME[name] for name in SIMPLEST_FIRST]
_FROM_HEALTHY = [baseline for baseline in _ALL if not baseline.needs_faulty]


def configurations(protocol: Protocol) -> list[RunConfig]:
    by_kind = {
        "flights": _on_flights,
        "fleets": _on_fleets,
        "telemetry": _on_channels,
        "precursors": _on_precursors,
        "series": _on_series,
    }
    return by_kind[protocol.kind](protocol)


def _on_flights(protocol: Protocol) -> list[RunConfig]:
    seeds, throttle = protocol.seeds, protocol.description.throttle
    configs = []
    for baseline, section in ParamsSection("baselines", protocol.params.baselines).by_method(_ALL):
        if protocol.trains_on_faults or not baseline.needs_faulty:
            configs += configure_all(protocol, baseline, section, seeds)
    if protocol.name == "paper":
        configs.append(configure(protocol, SecondHalf, ParamsSection("baselines", {}), seeds))
    if protocol.name != "field" and throttle:
        configs.append(
            configure(protocol, ThrottleZero, ParamsSection("baselines", {"channel": throttle}), seeds)
        )
    return configs


def _on_fleets(protocol: Protocol) -> list[RunConfig]:
    return [RunConfig(baseline.name, baseline, {}, protocol.seeds) for baseline in _FROM_HEALTHY]


def _on_channels(protocol: Protocol) -> list[RunConfig]:
    """Return the baselines on telemetry. Without randomness, one seed for each thinning is enough."""
    draws = min(protocol.seeds, protocol.params.telemetry[protocol.dataset].draws)
    return [
        RunConfig(
            baseline.name,
            Timer if baseline is ElapsedTime else baseline,
            protocol.clock_settings() | ({"threshold": 0} if baseline is Limits else {}),
            protocol.seeds if baseline is Random else draws,
        )
        for baseline in _FROM_HEALTHY
        if baseline is not Regression  # a single channel has no others to be predicted from
    ]


def _on_precursors(protocol: Protocol) -> list[RunConfig]:
    settings = protocol.forced_settings() | protocol.clock_settings()
    baselines = [_BY_NAME[name] for name in BASELINES]
    if protocol.dataset == "bearings-ahead":  # only its channels are amplitudes
        baselines.insert(0, Doubling)
    return [
        RunConfig(baseline.name, baseline, settings, seeds_for(protocol, baseline is Random))
        for baseline in baselines
    ]


def _on_series(protocol: Protocol) -> list[RunConfig]:
    if not protocol.scored_twice:  # the runs of `paper` count under `field` too
        return []
    constant = [RunConfig(rule.name, rule, protocol.clock_settings(), 1) for rule in (Majority, AlwaysOn)]
    return [RunConfig(MiniRocket.name, MiniRocket, {}, protocol.seeds), *constant]
