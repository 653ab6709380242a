"""Further methods, under each protocol that suits them.

On flights, the family `contrib` runs every method in `flightsift/detectors/contrib`, and the methods of other
packages that the section `contrib` names. On the other kinds of data, each method that the section names is a
family of its own. Installing a package changes no file that DVC watches, whereas naming its method does.
"""

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.detectors import contrib, plugins
from pipeline.config import FAMILIES
from pipeline.fit.configs import PROTOCOL_KEYS, ParamsSection, RunConfig, checked, configure_all
from pipeline.paths import PARAMS
from pipeline.protocols.base import DetectorType, Protocol

_OTHER_KINDS = [kind for kind in FAMILIES if kind != "flights"]


def configurations(protocol: Protocol) -> list[RunConfig]:
    section = ParamsSection("contrib", protocol.params.contrib)
    methods = section.by_method(_detector_types(section))
    if protocol.kind == "series" and not protocol.scored_twice:  # the runs of `paper` count under `field` too
        return []
    if protocol.kind != "flights":
        return [_on_other_data(protocol, *method) for method in methods]
    return [
        config
        for detector_type, own in methods
        if protocol.trains_on_faults or not detector_type.needs_faulty
        for config in configure_all(protocol, detector_type, own.without(*_OTHER_KINDS), protocol.seeds)
    ]


def _detector_types(section: ParamsSection) -> list[DetectorType]:
    named = [name for name in plugins.methods() if name in section.values and name not in contrib.methods()]
    detector_types = [*map(contrib.detector_type, contrib.methods()), *map(plugins.detector_type, named)]
    if missing := sorted(section.values.keys() - {detector_type.name for detector_type in detector_types}):
        hint = suggest(missing[0], [*contrib.methods(), *plugins.methods()])
        raise FlightsiftError(f"{PARAMS}: contrib: no installed package adds the method '{missing[0]}'{hint}")
    return detector_types


def _on_other_data(protocol: Protocol, detector_type: DetectorType, section: ParamsSection) -> RunConfig:
    """Return the method's one configuration on a kind of data other than flights, where nothing is tuned.

    Later settings win: the method's section, the data's clock, the section's part for this kind of data, and
    the settings that the protocol forces.
    """
    name, fields = detector_type.name, detector_type.settings_type.model_fields
    if section.values.get(protocol.kind) is False:
        return RunConfig(name, detector_type, {}, 1, unsuited=f"{section.key}.{protocol.kind} is false")
    for_kind = section.part(protocol.kind)
    clock, forced = (
        {key: value for key, value in settings.items() if key in fields}
        for settings in (protocol.clock_settings(), protocol.forced_settings())
    )
    shared = section.without("search", *PROTOCOL_KEYS, *_OTHER_KINDS).values
    settings = checked(detector_type, shared | clock | for_kind.values | forced, for_kind.key)
    lacks_faults = detector_type.needs_faulty and not protocol.trains_on_faults
    unsuited = "it needs faulty recordings to train on, and this data set has none" if lacks_faults else ""
    return RunConfig(name, detector_type, settings, protocol.seeds, unsuited=unsuited, is_optional=True)
