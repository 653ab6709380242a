"""Further methods, under each protocol for flights that they can enter.

These are all in `flightsift/detectors/contrib`, and those of other packages that the section `contrib` names.
Installing a package changes no file that DVC watches, whereas naming its method does.
"""

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.detectors import contrib, plugins
from pipeline.fit.configs import ParamsSection, RunConfig, budget_of, configure_all
from pipeline.paths import PARAMS
from pipeline.protocols.base import Protocol


def configurations(protocol: Protocol) -> list[RunConfig]:
    section = ParamsSection("contrib", protocol.params.contrib)
    named = [name for name in plugins.methods() if name in section.values and name not in contrib.methods()]
    detector_types = [*map(contrib.detector_type, contrib.methods()), *map(plugins.detector_type, named)]
    if missing := sorted(section.values.keys() - {detector_type.name for detector_type in detector_types}):
        hint = suggest(missing[0], [*contrib.methods(), *plugins.methods()])
        raise FlightsiftError(f"{PARAMS}: contrib: no installed package adds the method '{missing[0]}'{hint}")
    return [
        config
        for detector_type, settings in section.by_method(detector_types)
        if not (detector_type.needs_faulty and protocol.name == "lstm_paper")
        for config in configure_all(protocol, detector_type, settings, budget_of(protocol).seeds)
    ]
