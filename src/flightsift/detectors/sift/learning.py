"""Training. Every level comes from scores on flight that the model in question never saw."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flightsift.core.errors import listing
from flightsift.detectors.sift import calibration
from flightsift.detectors.sift.flights import Fleet, Flight
from flightsift.detectors.sift.judge import NOVELTIES, Habit, Judge, Novelty, trust
from flightsift.detectors.sift.labelled import Test, locate_faults, signature_tests
from flightsift.detectors.sift.model import Model

_APART_S = 10.0  # peaks nearer than this make one alarm
_NOVELTY_SHARE = 1 / 3  # of the accepted false alarms, if there are signatures too
_NEVER = 1e100
_KNOWN_S = 40.0  # of a flight, until its shifts have grown to their usual size
_LEAST_KNOWN_S = 60.0  # of training flight beyond that; with less, no level can be found for a shift
# Below these, no symptom need lie beyond what training has shown or, with `adapt`, what this flight has.
_LEAST_NOVELTY = {False: (1.2, 1.0, 5.0), True: (2.1, 2.2, _NEVER)}
_SATURATED = 6.0  # large errors count by their logarithm, so even a crash gets little more novelty than this
_UNREST = 0.6  # the quantile of lasting novelty from which an onset counts for less
_FREE = {False: 0.7, True: 0.9}  # of a weak fault's peak; an onset only buys time, so it may ask for more
_WILD = 3  # a flight whose novelty is this many times the others' is not believed to be healthy


class Line(NamedTuple):
    """What calibration knows of one test."""

    test: Test
    peaks: calibration.Peaks  # in fault-free flight
    least_rise: float


def learn(fleet: Fleet) -> tuple[Model, list[str]]:
    """The model, and what its user should know."""
    fleet.cross_fit()
    if fleet.faults:
        locate_faults(fleet)
    strange, notes = _novelty(fleet), []
    if wild := _wild(strange[0]):
        for flight, row in wild.items():
            notes += [] if flight.fault else [_doubt(fleet, flight, row, "is far stranger than any other")]
            flight.end = max(flight.first, row - fleet.rows(_APART_S))
        fleet.cross_fit()
        strange = _novelty(fleet)
    tests = list(signature_tests(fleet)) if fleet.faults and fleet.settings.signatures else []
    lasting = strange[1].held_out
    unrest = float(np.quantile(np.concatenate(list(strange[1].clean.values())), _UNREST))
    for test in tests:
        for flight, scores in test.held_out.items() if test.sudden else ():
            scores *= trust(lasting[flight], unrest)
        for flight, row in _mislabelled(test):
            notes += [] if flight.fault else [_doubt(fleet, flight, row, f"looks like '{test.fault}'")]
            flight.end = max(flight.first, row - fleet.rows(_APART_S))

    lines = [_line(fleet, test) for test in (*strange, *tests)]
    lines[NOVELTIES:] = [
        line for line in lines[NOVELTIES:] if line.test.share(calibration.tail(line.peaks.tamed)[0]) >= 0.3
    ]
    faults = [str(line.test.fault) for line in lines[NOVELTIES:]]
    if tests and (vague := [f"'{fault}'" for fault in fleet.faults if fault not in faults]):
        notes.append(
            f"no signature held up on held-out logs, so {listing(vague)} will be found only if gross"
        )
    return Model(fleet.units, fleet.relations(), fleet.scale(), _judge(fleet, lines, unrest), faults), notes


def _novelty(fleet: Fleet) -> list[Test]:
    scales, pace = {fold: fleet.scale(fold) for fold in fleet.folds}, fleet.settings.pace / fleet.every
    found = {}
    for flight in fleet.flights:
        strangeness = (scale := scales[flight.fold]).strangeness(flight.symptoms)
        strangeness = Habit(pace)(strangeness) if fleet.settings.adapt else strangeness
        found[flight] = Novelty(scale, pace)(strangeness)
    return [
        Test(None, np.empty(0, np.float32), {f: s[:, i] for f, s in found.items()}) for i in range(NOVELTIES)
    ]


def _above(test: Test, bar: float) -> dict[Flight, int]:
    """The flights that pass `bar` in their fault-free part, and the row at which they do."""
    return {f: f.first + int((s > bar).argmax()) for f, s in test.clean.items() if s.max() > bar}


def _wild(test: Test) -> dict[Flight, int]:
    """One such flight would lift the level until nothing raised an alarm."""
    tops = [scores.max() for scores in test.clean.values()]
    return _above(test, _WILD * max(float(np.median(tops)), 1.5)) if len(tops) >= 3 else {}


def _mislabelled(test: Test) -> Iterator[tuple[Flight, int]]:
    """A few flights may show a well-known fault as clearly as those that are labelled with it."""
    tops, found = [scores.max() for scores in test.clean.values()], test.found
    alike = _above(test, max(float(np.quantile(found, 0.25)), 2 * float(np.quantile(tops, 0.75))))
    yield from alike.items() if found.size >= 3 and 10 * len(alike) <= len(tops) else ()


def _doubt(fleet: Fleet, flight: Flight, row: int, why: str) -> str:
    time_s = (flight.skipped + row * fleet.every) / fleet.settings.rate_hz
    return (
        f"{flight.id} is left out from {time_s:.0f} s into its flight: though taken as healthy, it {why}; "
        "scan it to see"
    )


def _line(fleet: Fleet, test: Test) -> Line:
    clean = list(test.clean.values())
    # With few flights, how they differ from each other says more than the peaks within them.
    between = float(np.std([scores.max() for scores in clean]) / np.sqrt(len(clean)))
    usual = max(float(np.median([scores.max() for scores in clean])), 0.1)  # a constant never shifts
    least_rise = max(between, 0.4 if test.fault else 0.08 * usual)
    return Line(test, calibration.peaks(clean, fleet.rows(_APART_S)), least_rise)


def _need(line: Line) -> float:
    """False alarms are best spent on the signature with the most faults close to its level."""
    once, rise = calibration.tail(line.peaks.tamed)
    close = np.count_nonzero(line.test.found < once + 2 * max(rise, line.least_rise))
    return 0.5 + (0 if line.test.sudden else int(close))


def _judge(fleet: Fleet, lines: Sequence[Line], unrest: float) -> Judge:
    needs = np.array([_need(line) for line in lines[NOVELTIES:]])
    shares = needs * (1 - _NOVELTY_SHARE) / max(needs.sum(), 2)
    shares = np.append(np.full(NOVELTIES, (1 - shares.sum()) / NOVELTIES), shares)
    faults = [line.test.fault for line in lines]
    expected = shares * fleet.settings.false_alarms_per_hour * fleet.hours
    levels, rises = np.array(
        [
            calibration.level(line.peaks, own, line.least_rise)
            for line, own in zip(lines, expected, strict=True)
        ]
    ).T
    for number, line in enumerate(lines[NOVELTIES:], start=NOVELTIES):  # a gross fault needs no hair trigger
        levels[number] = max(levels[number], _FREE[line.test.sudden] * np.quantile(line.test.found, 0.25))
    for number, line in enumerate(lines[:2]):  # a tail from a minute of flight would pass saturation
        top = max(float(line.peaks.every[0]), _SATURATED)
        levels[number] = min(levels[number], top + (levels[number] - top) / 5)
    least = _LEAST_NOVELTY[fleet.settings.adapt]
    levels[:NOVELTIES] = levels[:NOVELTIES].clip(min=least if fleet.settings.novelty else _NEVER)
    known = sum(max(f.end - max(f.first, fleet.rows(_KNOWN_S)), 0) for f in fleet.flights)
    if known < fleet.rows(_LEAST_KNOWN_S):
        levels[NOVELTIES - 1] = _NEVER
    calm = [np.quantile(np.concatenate(list(line.test.clean.values())), 0.8) for line in lines]
    weights = np.array([line.test.weights for line in lines[NOVELTIES:]], float).T
    unrests = [unrest if line.test.sudden else np.inf for line in lines[NOVELTIES:]]
    sudden = lines[0].test.held_out
    reach = [
        2 * max(levels[0], *(s.max() for f, s in sudden.items() if f.fault == own))
        for own in faults[NOVELTIES:]
    ]
    return Judge(weights, levels, rises, np.array(calm), np.array(unrests), np.array(reach))
