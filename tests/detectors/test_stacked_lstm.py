"""The equations and the protocol of Bell et al., against small cases worked by hand, and our departures."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from flightsift import Channel, Recording, UnassessableError, create_detector, train
from flightsift.core.alignment import pool_nearest
from flightsift.detectors.common import training
from flightsift.detectors.common.inputs import learn_healthy
from flightsift.detectors.stacked_lstm.features import ChosenResiduals
from flightsift.detectors.stacked_lstm.network import Stack, weighted_loss
from flightsift.detectors.stacked_lstm.past import against_past, past_steps
from flightsift.detectors.stacked_lstm.settings import FORMER_SETTINGS, StackedLstmSettings
from flightsift.detectors.stacked_lstm.threshold import dynamic_threshold
from tests.live.test_watch import followed
from tests.support import table

BRIEF = {"epochs": 1, "batches": 1, "threshold": 1}


def noise(channels, seed=0, steps=200):
    rng = np.random.default_rng(seed)
    return Recording(
        "a", {f"c{i}": Channel(np.arange(steps) / 10, rng.normal(size=steps)) for i in range(channels)}
    )


def thresholds(losses, static, **settings):
    """Return the paper's dynamic threshold on one series of losses, or that with the `settings` changed."""
    settings = StackedLstmSettings(**FORMER_SETTINGS | settings)
    return dynamic_threshold(losses[:, None], np.array(static), settings)[:, 0]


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
    found = thresholds(losses, 2.0)
    assert found[0] == 2
    for n in (1, 7, 100, 101, 4999):
        before = losses[max(0, n - 100) : n]
        assert found[n] == pytest.approx(0.3 * 2 + 0.7 * (before.mean() + before.std()))
    assert set(thresholds(losses, 2.0, **create_detector("stacked-lstm-st").preset)) == {2}
    assert thresholds(losses[:1], 2.0).tolist() == [2]


def test_a_gross_fault_that_is_there_from_the_start_stays_above_the_threshold():
    losses = np.full(300, 1000.0)
    bounded, papers = (thresholds(losses, 2.0, max_rise=rise) for rise in (20, None))
    assert (bounded[-1], papers[-1]) == pytest.approx((40, 700.6))


def test_the_static_threshold_is_a_deviation_above_the_training_losses():
    flight = noise(5)
    detector = create_detector("stacked-lstm-st", **BRIEF, **FORMER_SETTINGS, smoothing_s=0)
    scores = detector.fit([flight]).assess(flight).step_scores
    assert scores.mean() + scores.std() == pytest.approx(1)


def test_codes_are_rectified_and_reconstructions_are_not():
    torch.manual_seed(0)
    stack, x = Stack([6, 4, 2]), torch.randn(3, 20, 6)
    assert stack.encode(x, range(1)).min() == 0 > stack(x).min()
    assert stack(x).shape == x.shape


@pytest.mark.parametrize(("channels", "widths"), [(120, [50, 30, 15, 10]), (10, [10, 6, 3, 2]), (1, [1] * 4)])
def test_any_number_of_channels_is_reduced_in_the_papers_proportions(channels, widths):
    detector = create_detector("stacked-lstm", **BRIEF, inputs="values").fit([noise(channels)])
    encoders = detector._stack().encoders
    assert [encoders[0].input_size, *(encoder.hidden_size for encoder in encoders)] == widths
    assert len(detector.assess(noise(channels, seed=1)).sensors) == channels


@pytest.mark.parametrize(
    ("method", "cs"), [("stacked-lstm", [0.5, 0.12, 0.02, 0.8]), ("stacked-lstm-dt", [None] * 4)]
)
def test_each_autoencoder_is_trained_alone_and_then_all_together(method, cs, monkeypatch):
    real_train, stages = training.train, []

    def watched(make_stage, make_optimiser, *arguments, **options):
        stage = make_stage()
        before = {name: value.clone() for name, value in stage.stack.state_dict().items()}
        result = real_train(make_stage, make_optimiser, *arguments, **options)
        moved = {
            name.split(".")[1] for name, v in stage.stack.state_dict().items() if not v.equal(before[name])
        }
        stages.append((moved, stage.c, make_optimiser(stage.parameters()).defaults["lr"]))
        return result

    monkeypatch.setattr(training, "train", watched)
    create_detector(method, **BRIEF, learning_rate=0.01).fit([noise(40)])
    assert stages == list(zip([{"0"}, {"1"}, {"2"}, {"0", "1", "2"}], cs, [0.01] * 3 + [0.005], strict=True))


def test_a_lasting_fault_does_not_raise_the_threshold():
    losses = np.append(np.ones(200), np.full(500, 50.0))
    held, papers = (thresholds(losses, 2.0, max_followed=most)[-1] for most in (10, None))
    assert (held, papers) == pytest.approx((2, 35.6))


def test_the_threshold_starts_high_and_does_not_fall_below_the_static_one():
    dynamic = thresholds(np.zeros(200), 2.0, initial_loss=4, may_fall=False)
    assert dynamic[[0, 50, 199]] == pytest.approx([0.6 + 0.7 * 8, 0.6 + 0.7 * (4 + 4), 2])


def test_a_threshold_rises_with_most_channels_and_not_with_one():
    def last(losses):
        return dynamic_threshold(np.tile(losses, (300, 1)), np.ones(3), StackedLstmSettings())[-1]

    assert last([0.5, 0.5, 4]) == pytest.approx([1, 1, 0.3 + 0.7 * 4])
    assert last([0.5, 4, 4]) == pytest.approx([0.3 + 0.7 * 1.5 * 4] * 3)


def test_one_odd_flight_does_not_set_the_alarm_threshold():
    ours, highest = (
        StackedLstmSettings(peak_ratio=ratio).threshold_from([1, 2, 40]) for ratio in (2.5, None)
    )
    assert (ours, highest) == (2 * 2.5 * 1.25, 40 * 1.25)


def test_a_stack_begins_by_passing_the_leading_components_through():
    torch.manual_seed(0)
    stack, x = (
        Stack([10, 6, 3, 2]),
        0.1 * torch.sin(torch.arange(200.0)[None, :, None] / 10 + torch.arange(10)),
    )
    stack.pass_through()
    unexplained = (stack(x) - x).square().mean(dim=(0, 1)) / x.square().mean(dim=(0, 1))
    assert unexplained[:2].max() < 0.2 < 0.9 < unexplained[2:].min()


def test_a_training_flights_residuals_come_from_regressions_that_never_saw_it():
    flights = [replace(noise(8, seed), group=str(seed)) for seed in range(3)]
    grids, healthy = [StackedLstmSettings().grid(flight) for flight in flights], learn_healthy(flights, 10)
    _, features = ChosenResiduals.fit(flights, grids, healthy, 10)
    others, _ = ChosenResiduals.fit(flights[1:], grids[1:], healthy, 10)
    np.testing.assert_array_equal(features[0].values, others.features(flights[0], grids[0], healthy).values)


def test_a_flights_own_level_is_mostly_removed_and_a_new_one_stands_out():
    z = np.append(np.full(600, 2.0), np.full(600, 4.0))[:, None]
    before, at_onset, settled = against_past(z, 10)[[599, 600, -1], 0]
    assert (at_onset / before, settled / before) == pytest.approx((5, 2))
    np.testing.assert_allclose(against_past(z[-past_steps(10) - 1 :], 10)[-1], settled)


def test_a_wild_reading_does_not_blind_the_flight_after_it():
    z = np.random.default_rng(0).normal(size=(900, 3))
    spiked = z.copy()
    spiked[500, 0] = 1e6
    np.testing.assert_allclose(against_past(spiked, 10)[501:], against_past(z, 10)[501:], atol=0.1)


def test_training_on_too_few_logs_names_the_method_to_use_instead():
    with pytest.warns(UserWarning, match="only 2 healthy logs, stacked-lstm .* at least 5 .* --method sift"):
        train([table(0), table(1)], method="stacked-lstm", settings=BRIEF)


def engine(seed, rate_hz, steps, fault_step=None):
    """Return a flight of six channels that follow one throttle. A fault puts a small bias on the first."""
    rng, step = np.random.default_rng(seed), np.arange(steps)
    values = np.sin(step / 20 + seed)[:, None] + rng.normal(0, 0.05, (steps, 6))
    values[fault_step or steps :, 0] += 0.5
    channels = {f"c{i}": Channel(step / rate_hz, column) for i, column in enumerate(values.T)}
    return Recording(str(seed), channels, group=str(seed))


@pytest.mark.parametrize("rate_hz", [10, 1])
def test_a_lasting_bias_stays_under_alarm_and_a_stream_gets_the_same_scores(rate_hz):
    detector = create_detector("stacked-lstm", rate_hz=rate_hz, epochs=1, threshold=5)
    detector.fit(engine(seed, rate_hz, 600) for seed in range(3))
    flight = engine(9, rate_hz, 2500, fault_step=500)
    whole = detector.assess(flight)
    (alarm,) = whole.alarms
    assert 500 <= alarm.raised_s * rate_hz < 550
    assert (alarm.end_s, next(iter(alarm.sensors))) == (pytest.approx(flight.duration_s, abs=1), "c0")
    np.testing.assert_allclose(followed(detector, flight, 400)[0], whole.step_scores, rtol=1e-4)
