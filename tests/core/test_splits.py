import pytest

from flightsift import FlightsiftError, Recording
from flightsift.core.splits import grouped_folds, stratified_folds

LABELS = ["healthy"] * 9 + ["engine"] * 18 + ["rudder"]
FLEET = [Recording(f"{i:02}", {}, label, group=f"day {i // 2}") for i, label in enumerate(LABELS)]


@pytest.mark.parametrize("split", [grouped_folds, stratified_folds])
def test_every_recording_is_held_out_once_and_the_seed_decides_where(split):
    assert sorted(name for fold in split(FLEET, 3, 0) for name in fold) == [r.id for r in FLEET]
    assert split(FLEET, 3, 0) == split(FLEET, 3, 0) != split(FLEET, 3, 1)


@pytest.mark.parametrize("split", [grouped_folds, stratified_folds])
def test_healthy_recordings_are_spread_over_the_folds(split):
    for fold in split(FLEET, 3, 0):
        assert 2 <= sum(LABELS[int(name)] == "healthy" for name in fold) <= 4


@pytest.mark.parametrize("seed", range(5))
def test_no_group_is_on_both_sides(seed):
    groups = [{int(name) // 2 for name in fold} for fold in grouped_folds(FLEET, 4, seed)]
    assert sum(map(len, groups)) == 14


def test_too_many_folds_are_refused():
    with pytest.raises(FlightsiftError, match="10 healthy recordings, and there are 9"):
        stratified_folds(FLEET, 10, 0)
    with pytest.raises(FlightsiftError, match=r"15 groups.*there are 14"):
        grouped_folds(FLEET, 15, 0)
