"""Learning the labelled faults, without being told when they began.

A fault lasts until its log ends, so each log's last seconds show it. A signature of those marks how far back
the fault reaches, and is refitted on all of that. A second signature is fitted on the fault's first moments.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.sift.flights import Fleet, Flight
from flightsift.detectors.sift.signatures import Background, Rows, change_point, discriminant, match

_GUARD_S = 5.0  # before an estimated onset, since that may be late
_OPENING_S = 1.6
_FEWEST_ONSETS, _ROUNDS = 8, 5
_SHOWING = 3.0  # deviations; at this, a signature is more than noise


class Test(NamedTuple):
    fault: str | None  # None for novelty
    weights: Rows
    held_out: dict[Flight, Floats]  # from weights that were fitted without that flight's fold
    sudden: bool = False  # whether it is of the fault's first moments

    @property
    def clean(self) -> dict[Flight, Floats]:
        return {f: scores[f.clean] for f, scores in self.held_out.items() if f.end > f.first}

    @property
    def found(self) -> Floats:
        """Its highest score in each flight with its fault."""
        return np.array(
            [s[f.end :].max() for f, s in self.held_out.items() if f.fault and f.fault == self.fault]
        )

    @property
    def unseen(self) -> list[Flight]:
        """Those in which it does not stand out."""
        own = [flight for flight in self.held_out if flight.fault == self.fault]
        return list(compress(own, self.found <= self._bar))

    def share(self, level: float = 0) -> float:
        """Of those, in which it stands out, and passes `level`."""
        return float(np.mean(self.found > max(level, self._bar)))

    @property
    def _bar(self) -> float:
        """Healthy flights count too, since all may end in a landing."""
        healthy = np.median([scores[f.first :].max() for f, scores in self.held_out.items() if not f.fault])
        return max(1.5 * float(healthy), _SHOWING)


def locate_faults(fleet: Fleet) -> None:
    """Set each flight's onset and fault-free part. A fault that shows no onset is there from take-off."""
    for _ in range(3):
        _find_onsets(fleet, fleet.faults)
    begun = [fault for fault in fleet.faults if not _tried_from_take_off(fleet, fault)]
    unsure = [flight for fault in begun for flight in _lasting(fleet, fault, _backgrounds(fleet)).unseen]
    _distrust(unsure)
    fleet.cross_fit()
    _find_onsets(fleet, begun)
    _distrust(unsure)


def _distrust(flights: Sequence[Flight]) -> None:
    """Their onsets are guesses, and a late one would teach that the fault is healthy."""
    for flight in flights:
        flight.end = min(flight.end, (flight.first + len(flight.tamed)) // 2)


def _tried_from_take_off(fleet: Fleet, fault: str) -> bool:
    """Whether its flights are better told from the rest as wholly faulty. If so, they are left marked so."""
    begun = _lasting(fleet, fault, _backgrounds(fleet)).share()
    if begun >= 0.75:
        return False
    kept = {flight: (flight.onset, flight.end) for flight in fleet.flights if flight.fault == fault}
    for flight in kept:
        flight.onset = flight.end = flight.first
    if _lasting(fleet, fault, _backgrounds(fleet)).share() > begun:
        return True
    for flight, own in kept.items():
        flight.onset, flight.end = own
    return False


def _backgrounds(fleet: Fleet) -> dict[int | None, Background]:
    return {fold: fleet.background(fold) for fold in (None, *fleet.folds)}


def _find_onsets(fleet: Fleet, faults: Sequence[str]) -> None:
    background = fleet.background()
    for fault in faults:
        own = [flight for flight in fleet.flights if flight.fault == fault]
        weights = discriminant([flight.tamed[flight.onset :] for flight in own], background)
        for flight in own:
            scores = match(flight.tamed, weights)
            level = float(np.clip(scores[flight.onset :].mean(), _SHOWING, 8))
            flight.onset = flight.first + change_point(scores[flight.first :], level)
            flight.end = max(flight.first, flight.onset - fleet.rows(_GUARD_S))


def signature_tests(fleet: Fleet) -> Iterator[Test]:
    backgrounds = _backgrounds(fleet)
    for fault in fleet.faults:
        yield _lasting(fleet, fault, backgrounds)
        starts = {f: f.onset for f in fleet.flights if f.fault == fault and f.end > f.first}
        if len(starts) >= _FEWEST_ONSETS and fleet.settings.onset_signatures:
            for _ in range(_ROUNDS):  # each moves the starts back to where the last signature first shows
                parts = {f: slice(start, start + fleet.rows(_OPENING_S)) for f, start in starts.items()}
                test = _test(fleet, fault, parts, backgrounds)
                for flight in starts:
                    near = test.held_out[flight][flight.end : flight.onset + fleet.rows(2)]
                    if near.max() > _SHOWING:
                        starts[flight] = flight.end + int((near > max(_SHOWING, 0.6 * near.max())).argmax())
            yield test._replace(sudden=True)


def _lasting(fleet: Fleet, fault: str, backgrounds: Mapping[int | None, Background]) -> Test:
    own = [flight for flight in fleet.flights if flight.fault == fault]
    rough = discriminant([flight.tamed[flight.onset :] for flight in own], backgrounds[None])
    return _test(fleet, fault, {flight: _clearest(flight, rough) for flight in own}, backgrounds)


def _clearest(flight: Flight, weights: Rows) -> NDArray[np.intp]:
    """The better half of its faulty rows: a stuck control shows only while it is needed."""
    scores = match(flight.tamed[flight.onset :], weights)
    return flight.onset + np.flatnonzero(scores >= np.median(scores))


def _test(
    fleet: Fleet,
    fault: str,
    parts: Mapping[Flight, slice | NDArray[np.intp]],
    backgrounds: Mapping[int | None, Background],
) -> Test:
    """A fault that only one fold has cannot be held out of it."""
    means = {flight: flight.tamed[part].mean(axis=0, keepdims=True) for flight, part in parts.items()}
    weights = {
        fold: discriminant([m for f, m in means.items() if f.fold != fold] or [*means.values()], background)
        for fold, background in backgrounds.items()
    }
    return Test(fault, weights[None], {f: match(f.tamed, weights[f.fold]) for f in fleet.flights})
