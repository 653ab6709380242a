"""When a training log's fault began, judged from the scores of half-trained networks.

Bags from a log's last seconds show a fault that is well under way. Networks that learn from those alone raise
their alarms late, so the adverse bags are moved to where the scores rise.
"""

from collections.abc import Callable, Sequence

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.bags.examples import SUSPECT_END_S, TrainingFlight
from flightsift.detectors.bags.settings import BagSettings

# Tuned on ALFA and the wing.
_USUAL_S = 8.0  # the stretch before a log's unknown part, from which the usual score is taken
_PEAK_S = 4.0  # a log's peak is its highest mean over this span
_RISE = 0.3  # a score counts as raised from this share of the way from the usual score to the peak
_ADVERSE_S = 6.0  # adverse bags end within this time after the onset
_GUARD_S = 10.0  # nominal bags end at least this long before it


def relabel(
    flights: Sequence[TrainingFlight], first: int, score: Callable[[Floats], Floats], settings: BagSettings
) -> None:
    """Move each faulty flight's adverse bags to its onset, and extend its nominal bags towards that.

    `score` gives the score of every bag among consecutive instances. `first` is a flight's first bag.
    """
    scored = []
    for flight in (flight for flight in flights if flight.adverse):
        unknown = max(flight.clean, first)
        start = max(unknown - settings.stretched(_USUAL_S), first)
        scores = score(flight.instances[start - settings.bag_instances + 1 :])
        scored.append((flight, unknown, scores[: max(unknown - start, 1)], scores[unknown - start :]))
    usual = float(np.median(np.concatenate([before for _, _, before, _ in scored])))
    for flight, unknown, _, scores in scored:
        onset = unknown + start_of_rise(scores - usual, settings.stretched(_PEAK_S))
        length = len(flight.instances)
        flight.adverse = range(onset, min(onset + settings.stretched(_ADVERSE_S), length))
        if settings.before_fault:
            safe = min(onset - settings.stretched(_GUARD_S), length - settings.stretched(SUSPECT_END_S))
            flight.nominal = range(first, max(flight.clean, safe))


def start_of_rise(excess: Floats, peak_instances: int) -> int:
    """Return the start of the stretch in which `excess` is most steadily raised above 0.

    The stretch need not last to the end, since a fault fades as it becomes part of the flight's past.
    """
    span = min(peak_instances, excess.size)
    peak = max(np.convolve(excess, np.ones(span) / span, "valid").max(), 1e-6)
    total = np.append(0, np.cumsum((excess / peak).clip(0, 2 * _RISE) - _RISE))
    end = int((total - np.minimum.accumulate(total)).argmax())
    return int(total[: end + 1].argmin()) if end else max(excess.size - span, 0)
