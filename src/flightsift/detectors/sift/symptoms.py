"""What each channel has lately done wrong, as numbers that are near 0 in healthy flight."""

import numpy as np

from flightsift.detectors.sift.filters import Delay, Earlier, Fading, Since
from flightsift.detectors.sift.relations import History, Relations
from flightsift.detectors.sift.signals import Signals, Steps, Units
from flightsift.recording import Floats

# In seconds: the span of a mean, then that of the one it is compared with, and how long ago that was.
_JUMPS = ((0.2, 1.5, 0.7), (0.5, 5.0, 1.5))
_SHIFTS = ((1.5, 15.0, 3.0), (5.0, 15.0, 8.0))
_LEVELS_S, _GAINS_S, _SPREADS_S, _USUAL_S = (0.5, 1.5, 5.0), (1.0, 4.0), (0.5, 2.0), 10.0
_SETTLING_S = 3.0
_LONG_STILL_S = 16.0  # the unit of stillness, large enough that a reading which repeats by chance is nothing
_KNEE = 4.0  # usual errors; beyond this they count by their logarithm, so that a jolt does not linger


class Symptoms:
    """Steps → (steps, kinds × channels). It keeps its state, so each flight needs its own."""

    def __init__(self, units: Units, relations: Relations, pace: float) -> None:
        self._age, self._settling, self._long_still = 0, _SETTLING_S * pace, _LONG_STILL_S * pace
        self._relations, self._signals, self._history = relations, Signals(units, pace), History(pace)
        self._means = {span: Fading(span * pace) for span in {*_LEVELS_S, *(j[0] for j in _JUMPS + _SHIFTS)}}
        self._before = {c: Earlier(c[1] * pace, c[2] * pace) for c in _JUMPS + _SHIFTS}
        self._jumpiness = {c: Earlier(_USUAL_S * pace, c[2] * pace) for c in _JUMPS}
        self._gains = [Fading(span * pace) for span in _GAINS_S]
        self._spreads = [(Fading(s * pace), Earlier(_USUAL_S * pace, s * pace)) for s in _SPREADS_S]
        self._step, self._bend, self._last, self._still = (
            Delay(pace / 10),
            Delay(pace / 10),
            Delay(1),
            Since(),
        )

    def __call__(self, steps: Steps) -> Floats:
        signals, doubt = self._signals(steps)
        n, trust = signals.shape[1], 1 - doubt
        mismatch, surprise, expected = self._relations.errors(*self._history(signals))
        # An error counts for as little as a value that is only held could make of it. In a gap it lasts, too.
        mute = 1 / np.sqrt(1 + (2 * doubt + 8 * doubt**2) @ self._relations.reliance)
        mismatch, surprise = (_KNEE * np.arcsinh(e / _KNEE) for e in (mismatch * mute[0], surprise * mute[1]))

        both = np.concatenate([mismatch, surprise, signals], axis=1)
        means = {span: mean(both) for span, mean in self._means.items()}
        found = [means[span][:, : 2 * n] for span in _LEVELS_S] + [means[1.5][:, 2 * n :] * trust]
        for contrast, before in self._before.items():
            change = means[contrast[0]] - before(both)
            change[:, 2 * n :] *= trust
            if contrast in self._jumpiness:  # the same jump means less in rough air
                errors = change[:, : 2 * n]
                errors /= np.sqrt(self._jumpiness[contrast](errors**2) + 0.1)
            found.append(change)

        # A response that falls short of its command gives errors that oppose the forecast.
        products = np.concatenate([surprise * expected, expected**2], axis=1)
        for mean in self._gains:
            moments = mean(products)
            found.append(moments[:, :n] / np.sqrt(moments[:, n:] + 0.1))

        step = signals - self._step(signals)
        sizes = np.abs(np.concatenate([step - self._bend(step), surprise], axis=1))
        sure = np.concatenate([trust, mute[1]], axis=1)
        found += [
            np.log((now(sizes) + 0.003) / (usual(sizes) + 0.003)) * sure for now, usual in self._spreads
        ]
        still = self._still((steps.values != self._last(steps.values)) | steps.held)
        found.append(np.sqrt(still / self._long_still))
        age = self._age + np.arange(len(signals))
        self._age += len(signals)
        symptoms = np.concatenate(found, axis=1)
        if age[0] < self._settling:  # the means rest on too little at first
            symptoms *= np.minimum(age / self._settling, 1)[:, None] ** 2
        return symptoms
