"""The folds of CrazyPAD in which a kind or size of damage is held out."""

import numpy as np

from flightsift import Channel, Recording
from pipeline.datasets import crazypad, crazypad_damage
from pipeline.prepared import Dataset, Description, Entry, GroundTruth

DAMAGES = {
    "cut_propeller_M3_2mm": "small_cut",
    "cut_propeller_M3_1.5mm_1mm_44.5mm": "small_cut",
    "cut_propeller_M3_3mm": "medium_cut",
    "cut_propeller_M3_3mm_2.5mm_41.5mm": "large_cut",
    "tape_on_propeller_M3": "tape",
}


def test_no_fold_trains_on_the_damage_that_it_tests_or_sees_the_battery(monkeypatch):
    channel = Channel(np.arange(3.0), np.zeros(3))
    channels = dict.fromkeys(["motor.m3", "pwm.m3_pwm", "pm.vbatMV"], channel)
    logs = [Recording(name, channels, name.partition("_")[0]) for name in DAMAGES]
    logs += [Recording(f"normal-{number}", channels, "healthy") for number in range(5)]
    fleet = Dataset([Entry(log) for log in logs], Description(), GroundTruth())
    monkeypatch.setattr(crazypad, "load", lambda *_: fleet)
    dataset = crazypad_damage.load("crazypad-damage", None)

    assert {e.recording.id: fault.kind for e in dataset.entries for fault in e.truth.faults} == DAMAGES
    assert {tuple(entry.recording.channels) for entry in dataset.entries} == {("motor.m3",)}
    (splits,) = dataset.description.splits
    assert sorted(name for split in splits for name in split.test) == sorted(log.id for log in logs)
    for split in splits:
        trained, tested = ({DAMAGES.get(name) for name in names} for names in (split.train, split.test))
        assert trained & tested == {None}  # both have healthy logs
        assert not set(split.train) & set(split.test)
