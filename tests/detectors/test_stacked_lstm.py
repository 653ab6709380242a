"""The equations and the protocol of Bell et al., against small cases worked by hand."""

import numpy as np
import pytest
import torch

from flightsift import Channel, Recording, UnassessableError, create_detector
from flightsift.core.alignment import pool_nearest
from flightsift.detectors.common import training
from flightsift.detectors.stacked_lstm.detector import StackedLstmSettings, thresholds
from flightsift.detectors.stacked_lstm.network import Stack, weighted_loss

BRIEF = {"epochs": 1, "batches": 1, "threshold": 1}


def noise(channels, seed=0, steps=200):
    rng = np.random.default_rng(seed)
    return Recording(
        "a", {f"c{i}": Channel(np.arange(steps) / 10, rng.normal(size=steps)) for i in range(channels)}
    )


def test_pooling_takes_the_nearest_sample_and_drops_a_step_that_lacks_one():
    fast = Channel([0.02, 0.09, 0.13, 0.21, 0.28, 0.31, 0.44, 0.5], [1, 2, 3, 4, 5, np.nan, 7, 8])
    grid = pool_nearest(Recording("a", {"fast": fast, "slow": Channel([0.05, 0.38], [10, 20])}), 10)
    assert grid.times_s.tolist() == [0, 0.1, 0.3, 0.4]
    assert grid.values.tolist() == [[1, 10], [2, 10], [5, 20], [7, 20]]
    with pytest.raises(UnassessableError, match="no step with a sample of every channel"):
        pool_nearest(Recording("a", {"early": Channel([0], [1]), "late": Channel([1], [1])}), 10)


def test_the_weighted_loss_follows_equations_10_to_12():
    expected = (0.1 * 0.2**2 + 0.25 * 0.5**2 + 2 * 2**2) / 3
    assert float(weighted_loss(torch.tensor([0.2, -0.5, -2]), c=0.5)) == pytest.approx(expected)


def test_the_threshold_follows_equations_13_to_16():
    losses = np.random.default_rng(0).random(5000)
    found = thresholds(losses, 2.0, StackedLstmSettings())
    assert found[0] == 2
    for n in (1, 7, 100, 101, 4999):
        before = losses[max(0, n - 100) : n]
        assert found[n] == pytest.approx(0.3 * 2 + 0.7 * (before.mean() + before.std()))
    assert set(thresholds(losses, 2.0, create_detector("stacked-lstm-st").settings)) == {2}
    assert thresholds(losses[:1], 2.0, StackedLstmSettings()).tolist() == [2]


def test_a_gross_fault_that_is_there_from_the_start_stays_above_the_threshold():
    losses = np.full(300, 1000.0)
    bounded, papers = (thresholds(losses, 2.0, StackedLstmSettings(max_rise=rise)) for rise in (20, None))
    assert (bounded[-1], papers[-1]) == pytest.approx((40, 700.6))


def test_the_static_threshold_is_a_deviation_above_the_training_losses():
    flight = noise(5)
    scores = (
        create_detector("stacked-lstm-st", **BRIEF, smoothing_s=0).fit([flight]).assess(flight).step_scores
    )
    assert scores.mean() + scores.std() == pytest.approx(1)


def test_codes_are_rectified_and_reconstructions_are_not():
    torch.manual_seed(0)
    stack, x = Stack([6, 4, 2]), torch.randn(3, 20, 6)
    assert stack.encode(x, range(1)).min() == 0 > stack(x).min()
    assert stack(x).shape == x.shape


@pytest.mark.parametrize(("channels", "widths"), [(120, [50, 30, 15, 10]), (10, [10, 6, 3, 2]), (1, [1] * 4)])
def test_any_number_of_channels_is_reduced_in_the_papers_proportions(channels, widths):
    detector = create_detector("stacked-lstm", **BRIEF).fit([noise(channels)])
    encoders = detector._stack().encoders
    assert [encoders[0].input_size, *(encoder.hidden_size for encoder in encoders)] == widths
    assert len(detector.assess(noise(channels, seed=1)).sensors) == channels


@pytest.mark.parametrize(
    ("method", "cs"), [("stacked-lstm", [0.5, 0.12, 0.02, 0.8]), ("stacked-lstm-dt", [None] * 4)]
)
def test_each_autoencoder_is_trained_alone_and_then_all_together(method, cs, monkeypatch):
    train, stages = training.train, []

    def watched(make_stage, make_optimiser, *arguments, **options):
        stage = make_stage()
        before = {name: value.clone() for name, value in stage.stack.state_dict().items()}
        result = train(make_stage, make_optimiser, *arguments, **options)
        moved = {
            name.split(".")[1] for name, v in stage.stack.state_dict().items() if not v.equal(before[name])
        }
        stages.append((moved, stage.c, make_optimiser(stage.parameters()).defaults["lr"]))
        return result

    monkeypatch.setattr(training, "train", watched)
    create_detector(method, **BRIEF).fit([noise(40)])
    assert stages == list(zip([{"0"}, {"1"}, {"2"}, {"0", "1", "2"}], cs, [0.01] * 3 + [0.005], strict=True))
