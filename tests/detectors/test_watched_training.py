"""Losses while a fit runs, a validation loss, and checkpoints. None of them may change the model."""

import time

import numpy as np
import pytest

import flightsift
from flightsift.core import monitoring
from flightsift.core.monitoring import Monitor, watched_by
from flightsift.detectors.common.training import Learner
from flightsift.simulation.toy import toy_fleet
from flightsift.tracking import background
from flightsift.tracking.runs import Tracker

BAGS = {"rate_hz": 5, "bag_s": 6, "reference_s": 1, "nominal_stride_s": 3, "epochs": 4}
NETWORKS = {
    "da-di-mil": BAGS | {"calibration_folds": 2, "relabel": False},
    "dt-mil": BAGS | {"calibration_folds": 2, "training": "paper"},
    "stacked-lstm": {"epochs": 2, "batches": 2, "threshold": 1},
    "mcda": {"bag": 40, "instance": 10, "stride": 2, "reach": 2, "updates": 40, "threshold": 0.75},
    "gtda": {"columns": 32, "rows": 32, "epochs": 3, "least_updates": 0, "backbone": "resnet18"},
    "daleo": {"updates": 10, "units": 6, "history": 16, "threshold": 1},
}
pytestmark = pytest.mark.filterwarnings("ignore:in training")


def fit(method, monitor=None):
    detector = flightsift.create_detector(method, **NETWORKS[method])
    with watched_by(monitor or Monitor()):
        return detector.fit(flight.select(["leader", "follower"]) for flight in toy_fleet(0, 8))


def assert_same_model(first, second):
    assert first.manifest == second.manifest
    for name, values in first.arrays.items():
        np.testing.assert_array_equal(second.arrays[name], values, name)


@pytest.mark.parametrize("method", NETWORKS)
def test_a_watched_fit_that_is_stopped_and_resumed_gives_the_same_model(method, tmp_path, monkeypatch):
    monkeypatch.setattr(monitoring, "CHECKPOINT_EVERY_S", 0)
    whole, resumed, trained_again = [], [], []
    plain = fit(method)
    assert_same_model(plain, fit(method, Monitor(whole.append, toy_fleet(50, 4))))
    assert any("val_loss" in losses for _, losses in whole) == (method != "daleo")

    def stop_before_the_end(epoch):
        if epoch == whole[-2]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(method, Monitor(stop_before_the_end, toy_fleet(50, 4), tmp_path))
    monkeypatch.setattr(Learner, "on_train_epoch_start", lambda learner: trained_again.append(1))
    assert_same_model(plain, fit(method, Monitor(resumed.append, toy_fleet(50, 4), tmp_path)))
    assert len(trained_again) == 2
    assert resumed == whole


def test_a_refit_for_the_threshold_is_validated_on_the_flights_that_it_holds_out():
    epochs = []
    model = fit("dt-mil", Monitor(epochs.append))
    assert [epoch for epoch, _ in epochs] == [1, 2, 3, 4] * 3
    assert {"calibration_1/val_loss", "calibration_2/val_loss"} <= {n for _, losses in epochs for n in losses}
    assert [losses["loss"] for _, losses in epochs[-4:]] == model.manifest.curves["loss"]
    assert "val_loss" not in epochs[-1].losses


def test_each_network_of_an_ensemble_is_validated_on_the_flights_that_it_holds_out():
    epochs = []
    model = fit("da-di-mil", Monitor(epochs.append))
    assert [epoch for epoch, _ in epochs] == [1, 2, 3, 4] * 2
    assert {"val_loss", "network_2/val_loss"} <= {name for _, losses in epochs for name in losses}
    assert [losses["loss"] for _, losses in epochs[:4]] == model.manifest.curves["loss"]


def test_a_short_fit_writes_no_checkpoint_and_a_damaged_one_is_ignored(tmp_path):
    plain = fit("stacked-lstm", Monitor(checkpoints=tmp_path))
    assert not list(tmp_path.iterdir())
    (tmp_path / "network-1.ckpt").write_bytes(b"PK cut short")
    assert_same_model(plain, fit("stacked-lstm", Monitor(checkpoints=tmp_path)))


def test_train_opens_its_run_at_once_and_resumes_after_an_interrupt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(monitoring, "CHECKPOINT_EVERY_S", 0)
    monkeypatch.setattr(background, "_EVERY_S", 0.01)
    tracker, log_epoch = Tracker("flightsift", "test", {}), Monitor.log_epoch
    options = {"method": "da-di-mil", "settings": BAGS | {"relabel": False}, "out": "model", "track": True}

    def interrupt_once_mlflow_has_two_epochs(monitor, losses):
        if monitor._epochs[""] < 2:
            return log_epoch(monitor, losses)
        (run,) = tracker.find({})
        assert run.info.status == "RUNNING"
        for _ in range(3000):
            if len(tracker.client.get_metric_history(run.info.run_id, "loss")) == 2:
                raise KeyboardInterrupt
            time.sleep(0.02)
        return pytest.fail("the losses did not arrive while training went on")

    with monkeypatch.context() as patch:
        patch.setattr(Monitor, "log_epoch", interrupt_once_mlflow_has_two_epochs)
        with pytest.raises(KeyboardInterrupt):
            flightsift.train(toy_fleet(0, 8), **options)
    assert len(list(tmp_path.glob(".model.checkpoints/*/*.ckpt"))) == 1

    model = flightsift.train(toy_fleet(0, 8), **options)
    assert_same_model(
        model, flightsift.train(toy_fleet(0, 8), method="da-di-mil", settings=options["settings"])
    )
    assert not (tmp_path / ".model.checkpoints").exists()
    finished, killed = tracker.find({})
    assert (finished.info.status, killed.info.status) == ("FINISHED", "KILLED")
    history = tracker.client.get_metric_history(finished.info.run_id, "loss")
    assert [point.value for point in history] == model.manifest.curves["loss"]
    assert finished.data.tags["mlflow.source.name"] == "flightsift train"
    assert [entry.dataset.name for entry in finished.inputs.dataset_inputs] == ["logs"]


def test_a_store_that_fails_during_training_costs_only_a_warning():
    def fail(batch):
        raise OSError("the disk is full")

    with pytest.warns(UserWarning, match="missed part.*disk is full"), background.in_batches(fail) as put:
        put("an event")
