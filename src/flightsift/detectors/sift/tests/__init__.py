"""The list of sift's tests. To add a test, write its class in a file here, and add a line to `TESTS`."""

from pkgutil import resolve_name

from flightsift.detectors.sift.tests.base import SiftTest

# The tests that need no label, as "file:Class". Training fits and calibrates each one.
TESTS = [
    "novelty:Instant",
    "novelty:Sustained",
    "level:Level",
    "level:Offset",
    "jump:Jump",
    "noise:Noise",
    "change:Divergence",
    "discords:Discords",
    "steady:Balance",
    "steady:Constant",
]

# The other tests that a saved model may hold: the discriminants, which `weak_labels` fits for each labelled
# fault, and any test that has left `TESTS` but must still score the models that were trained with it.
OTHER_TESTS = [
    "retired:Shift",
    "retired:Departure",
    "retired:Gain",
    "retired:Upset",
    "discriminant:Signature",
    "discriminant:Onset",
    "discriminant:Relative",
]


def classes_of(entries: list[str]) -> list[type[SiftTest]]:
    """Import and return the classes that `entries` name."""
    return [resolve_name(f"{__name__}.{entry}") for entry in entries]
