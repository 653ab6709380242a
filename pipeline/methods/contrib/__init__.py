"""Every method in `flightsift/detectors/contrib`, under each protocol for flights that it can enter."""

from flightsift.detectors import contrib
from pipeline.fit.configs import ParamsSection, RunConfig, budget_of, configure_all
from pipeline.protocols.base import Protocol


def configurations(protocol: Protocol) -> list[RunConfig]:
    section = ParamsSection("contrib", protocol.params.contrib)
    return [
        config
        for detector_type, settings in section.by_method(
            [contrib.detector_type(name) for name in contrib.methods()]
        )
        if not (detector_type.needs_faulty and protocol.name == "lstm_paper")
        for config in configure_all(protocol, detector_type, settings, budget_of(protocol).seeds)
    ]
