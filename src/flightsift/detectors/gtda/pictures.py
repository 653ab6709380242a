"""Each channel of a sample as a picture for the network, and as an outline for the resampling."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Floats
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.gtda.drawing import Values, value_span
from flightsift.detectors.gtda.resampling import outline
from flightsift.detectors.gtda.settings import GtdaSettings
from flightsift.detectors.gtda.traces import fit_axes, magnified, traces

Pictures = NDArray[np.uint8]  # (…, channels, planes × rows, columns), with 255 for full ink
_LONGEST_OUTLINE = 4096


class Series(NamedTuple):
    values: Values
    places: Floats | None = None  # from 0 to 1; even if not given


Sample = Sequence[Series]  # one for each channel


class Album(NamedTuple):
    """A training set, ready to learn from."""

    pictures: Pictures
    outlines: Floats  # (samples, values)
    scales: Arrays  # `spans` (channels, 2) is the range that each plot shows; `axes` are those of the traces

    @classmethod
    def of(cls, samples: Sequence[Sample], settings: GtdaSettings) -> "Album":
        """Draw every sample."""
        facts = np.array([[(*value_span(s.values), s.values.size) for s in sample] for sample in samples])
        for sample, channel in np.argwhere(np.isnan(facts[..., 0])):
            raise FlightsiftError(f"training sample {sample + 1} has no valid value in channel {channel + 1}")
        spans = _common_spans(facts[..., 0], facts[..., 1])
        length = min(int(facts[..., 2].max()), max(_LONGEST_OUTLINE // len(spans), 64))
        scales = {"spans": spans}
        traced = [_traced(sample, settings) for sample in samples]
        if settings.traces:
            scales["axes"] = fit_axes(np.array(traced))
        pictures = [_drawn(*both, scales, settings) for both in zip(samples, traced, strict=True)]
        return cls(np.array(pictures), np.array([_outlines(s, spans, length) for s in samples]), scales)


def draw(sample: Sample, scales: Arrays, settings: GtdaSettings) -> Pictures:
    """Return each channel's picture on an album's `scales`: the paper's plot, with the traces below it."""
    return _drawn(sample, _traced(sample, settings), scales, settings)


def _traced(sample: Sample, settings: GtdaSettings) -> list[Floats]:
    return [traces(*series, settings.columns) for series in sample] if settings.traces else []


def _drawn(sample: Sample, traced: Sequence[Floats], scales: Arrays, settings: GtdaSettings) -> Pictures:
    pen, pictures = settings.pen, []
    for channel, ((values, places), (low, high)) in enumerate(zip(sample, scales["spans"], strict=True)):
        planes = [pen.draw(values, value_span(values) if settings.normalise else (low, high), places)]
        if settings.traces:
            own = zip(traced[channel], scales["axes"][channel], strict=True)
            planes += [pen.draw(*magnified(trace, axis)) for trace, axis in own]
        pictures.append(np.concatenate(planes))
    return np.rint(255 * np.array(pictures)).astype(np.uint8)


def _common_spans(lows: Floats, highs: Floats) -> Floats:
    """Return each channel's range over all samples, without outliers that would flatten the pictures."""
    low, high = np.quantile(lows, 0.25, axis=0), np.quantile(highs, 0.75, axis=0)
    room = np.where(high > low, 2 * (high - low), np.inf)
    return np.column_stack([lows.min(axis=0).clip(min=low - room), highs.max(axis=0).clip(max=high + room)])


def _outlines(sample: Sample, spans: Floats, length: int) -> Floats:
    """Return the outlines in shares of each channel's range, so that units do not weigh in a distance."""
    return np.concatenate(
        [
            (outline(values, length, places).clip(low, high) - low) / (high - low or 1)
            for (values, places), (low, high) in zip(sample, spans, strict=True)
        ]
    )
