"""What each channel has lately done wrong, as numbers that are near 0 in healthy flight."""

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.sift.filters import Delay, Fading, Since
from flightsift.detectors.sift.relations import History, Relations
from flightsift.detectors.sift.signals import Signals, Steps, Units

# In seconds: the span of a mean, then that of the one it is compared with, and how long ago that was.
_JUMPS = ((0.2, 1.5, 0.7), (0.5, 5.0, 1.5))
_SHIFTS = ((1.5, 15.0, 3.0), (5.0, 15.0, 8.0))
_LEVELS_S, _GAINS_S, _SPREADS_S, _USUAL_S = (0.5, 1.5, 5.0), (1.0, 4.0), (0.5, 2.0), 10.0
_MEANS_S = sorted({*_LEVELS_S, *(span_s for contrast in _JUMPS + _SHIFTS for span_s in contrast[:2])})
KINDS, SHIFTED = 26, [13, 16]  # of symptom for each channel; those that are its mismatch's two shifts
_SETTLING_S = 3.0
_LONG_STILL_S = 16.0  # the unit of stillness, large enough that a reading which repeats by chance is nothing
_KNEE = 4.0  # usual errors; beyond this they count by their logarithm, so that a jolt does not linger


class Symptoms:
    """Steps → (steps, kinds × channels). It keeps its state, so each flight needs its own."""

    def __init__(self, units: Units, relations: Relations, pace: float) -> None:
        self._age, self._settling, self._long_still = 0, _SETTLING_S * pace, _LONG_STILL_S * pace
        self._lively = units.lively
        self._relations, self._signals, self._history = relations, Signals(units, pace), History(pace)
        self._means, self._gains, self._sizes = (
            Fading(*(span_s * pace for span_s in spans_s))
            for spans_s in (_MEANS_S, _GAINS_S, (*_SPREADS_S, _USUAL_S))
        )
        # A comparison is with a mean as it stood some time ago: before a fault that may have just begun.
        self._before = {contrast: Delay(contrast[2] * pace) for contrast in _JUMPS + _SHIFTS}
        self._jumpiness = {jump: (Fading(_USUAL_S * pace), Delay(jump[2] * pace)) for jump in _JUMPS}
        self._usual_sizes = [Delay(span_s * pace) for span_s in _SPREADS_S]
        self._step, self._bend = Delay(pace / 10), Delay(pace / 10)
        self._last, self._still = Delay(1), Since()

    def __call__(self, steps: Steps) -> Floats:
        signals, doubt = self._signals(steps)
        n, trust = signals.shape[1], 1 - doubt
        mismatch, surprise, expected = self._relations.errors(*self._history(signals))
        # An error counts for as little as a value that is only held could make of it. In a gap it lasts, too.
        mute = 1 / np.sqrt(1 + (doubt * (2 + 8 * doubt)) @ self._relations.reliance)
        mismatch, surprise = (_KNEE * np.arcsinh(e / _KNEE) for e in (mismatch * mute[0], surprise * mute[1]))

        both = np.concatenate([mismatch, surprise, signals], axis=1)
        means = dict(zip(_MEANS_S, self._means(both), strict=True))
        found = [means[span][:, : 2 * n] for span in _LEVELS_S] + [means[1.5][:, 2 * n :] * trust]
        for contrast, before in self._before.items():
            change = means[contrast[0]] - before(means[contrast[1]])
            change[:, 2 * n :] *= trust
            if contrast in self._jumpiness:  # the same jump means less in rough air
                errors, (usual, earlier) = change[:, : 2 * n], self._jumpiness[contrast]
                errors /= np.sqrt(earlier(usual(errors**2)[0]) + 0.1)
            found.append(change)

        # A response that falls short of its command gives errors that oppose the forecast.
        moments = self._gains(np.concatenate([surprise * expected, expected**2], axis=1))
        found.extend(moments[..., :n] / np.sqrt(moments[..., n:] + 0.1))

        step = signals - self._step(signals)
        sizes = np.log(
            self._sizes(np.abs(np.concatenate([step - self._bend(step), surprise], axis=1))) + 0.003
        )
        sure = np.concatenate([trust, mute[1]], axis=1)
        found += [(sizes[i] - earlier(sizes[-1])) * sure for i, earlier in enumerate(self._usual_sizes)]
        still = self._still((steps.values != self._last(steps.values)) | steps.held)
        found.append(np.sqrt(still / self._long_still) * self._lively)
        symptoms = np.concatenate(found, axis=1)
        if self._age < self._settling:  # the means rest on too little at first
            symptoms *= np.minimum((self._age + np.arange(len(signals))) / self._settling, 1)[:, None] ** 2
        self._age += len(signals)
        return symptoms
