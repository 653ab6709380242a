"""The baselines that stand beside every result."""

from flightsift.detectors.baselines.blind import AlwaysOn, ElapsedTime, Majority, Random
from flightsift.detectors.baselines.pointwise import Limits, NearestNeighbour, Pca, Regression
from pipeline.fit.configs import ParamsSection, RunConfig, budget_of, configure, configure_all
from pipeline.methods.baselines.minirocket import MiniRocket
from pipeline.methods.baselines.rules import SecondHalf, ThrottleZero, Timer
from pipeline.protocols.base import DetectorType, Protocol
from pipeline.protocols.precursors import seeds_for
from pipeline.protocols.series import effort_of

_LONGEST_GAP = 200  # steps of a channel; thinning leaves none so long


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
    trivial = (AlwaysOn, Random, ElapsedTime, Majority, Limits, Pca, NearestNeighbour, Regression)
    seeds, throttle = budget_of(protocol).seeds, protocol.description.throttle
    configs = []
    for detector_type, section in ParamsSection("baselines", protocol.params.baselines).by_method(trivial):
        if not (detector_type.needs_faulty and protocol.name == "lstm_paper"):  # it trains on healthy flights
            configs += configure_all(protocol, detector_type, section, seeds)
    if protocol.name == "paper":
        configs.append(configure(protocol, SecondHalf, ParamsSection("baselines", {}), seeds))
    if protocol.name != "field" and throttle:
        configs.append(
            configure(protocol, ThrottleZero, ParamsSection("baselines", {"channel": throttle}), seeds)
        )
    return configs


def _on_fleets(protocol: Protocol) -> list[RunConfig]:
    trivial: list[DetectorType] = [AlwaysOn, Random, ElapsedTime, Limits, Pca, NearestNeighbour, Regression]
    return [RunConfig(each.name, each, {}, budget_of(protocol).seeds) for each in trivial]


def _on_channels(protocol: Protocol) -> list[RunConfig]:
    seeds = protocol.params.daleo.budgets[protocol.params.budget].seeds
    draws = min(seeds, protocol.params.telemetry[protocol.dataset].draws)  # the thinnings that DALEO gets
    shared = {"rate_hz": 1, "max_age_s": _LONGEST_GAP, "smoothing_s": 0}
    return [
        RunConfig("always-on", AlwaysOn, shared, draws),
        RunConfig("random", Random, shared, seeds),
        RunConfig("elapsed-time", Timer, shared, draws),
        RunConfig("limits", Limits, shared | {"threshold": 0}, draws),
        RunConfig("pca", Pca, shared, draws),
        RunConfig("nearest-neighbour", NearestNeighbour, shared, draws),
    ]


def _on_precursors(protocol: Protocol) -> list[RunConfig]:
    trivial: list[DetectorType] = [Regression, Limits, Pca, NearestNeighbour, ElapsedTime, Random, AlwaysOn]
    # Under `paper` the median decides, so no threshold is sought.
    settings = protocol.forced_settings() if protocol.name == "field" else {"threshold": 1}
    if bags := protocol.description.bags:  # at 1 Hz, the default smoothing of 1 s is one sample
        settings |= {"rate_hz": bags["rate_hz"], "smoothing_s": bags["instance"] / bags["rate_hz"]}
    return [RunConfig(t.name, t, settings, seeds_for(protocol, t is Random)) for t in trivial]


def _on_series(protocol: Protocol) -> list[RunConfig]:
    seeds = effort_of(protocol).seeds
    return [
        RunConfig("minirocket", MiniRocket, {}, seeds),
        RunConfig("majority", Majority, {"rate_hz": 1}, 1),
        RunConfig("always-on", AlwaysOn, {"rate_hz": 1}, 1),
    ]
