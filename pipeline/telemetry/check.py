"""Everything that these stages read from `params.yaml`, checked before any of them starts."""

from pipeline.stage import require_known
from pipeline.telemetry.datasets import chosen_telemetry
from pipeline.telemetry.judging import PROTOCOLS, methods, verdict_settings
from pipeline.telemetry.models import model_settings
from pipeline.telemetry.scoring import chosen_scoring
from pipeline.telemetry.sifting import choices
from pipeline.telemetry.tune import chosen_effort, space_of

_KEYS = {
    "daleo": ("budgets", "model", "verdict", "tuning", "scoring"),
    "daleo.verdict": (*PROTOCOLS, "windowed"),
    "daleo.tuning": (*PROTOCOLS, "budgets"),
}


def check_telemetry() -> None:
    for path, known in _KEYS.items():
        require_known(path, known)
    for dataset in chosen_telemetry().values():
        model_settings(dataset.source)
        chosen_effort()
    chosen_scoring()
    choices()
    for protocol in PROTOCOLS:
        for name, method in methods(protocol).items():
            verdict_settings(protocol, method.fixed)
            if method.tuned_as == name:
                space_of(protocol, method.fixed)
