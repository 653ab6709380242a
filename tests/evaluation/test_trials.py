"""One injected fault and its trial, against values worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from flightsift import Channel, Recording
from flightsift.evaluation.trials import Result, Site, Spread, run_trial, sites_in, spreads_of, with_fault
from tests.evaluation.gate import Gate, flight

NAN = np.nan


def recording(**values):
    return Recording("log", {name: Channel(np.arange(len(own)), own) for name, own in values.items()})


def error_of(kind, values, seed=0):
    """What a fault of 2σ adds to a reading a second from 2 s, if σ is 3, the mean 10 and the time 4 s."""
    site = Site(recording(x=values), 2.0, 4.0, seed)
    return with_fault(site, "x", kind, 2, Spread(10, 3)).values - values


def test_a_spread_pools_the_valid_readings_of_the_flights_that_have_the_channel():
    first = recording(x=[2, 4, 4, 4, NAN], still=[7] * 5, empty=[NAN] * 5)
    second = recording(x=[5, 5, 7, 9], still=[7] * 4, late=[0, 0, 2, 2])
    assert spreads_of([first, second]) == {"x": Spread(5, 2), "late": Spread(1, 1)}


def test_the_largest_bias_of_an_angle_is_a_third_of_a_turn():
    heading = Recording("log", {"heading": Channel([0, 1], [10, 350], period=360)})
    assert 8 * spreads_of([heading])["heading"].deviation == pytest.approx(120)


def test_a_bias_has_one_size_and_either_sign():
    errors = {tuple(error_of("bias", np.arange(5.0), seed)) for seed in range(20)}
    assert errors == {(0, 0, 6, 6, 6), (0, 0, -6, -6, -6)}


def test_a_drift_reaches_its_size_in_time_and_moves_only_when_the_sensor_reports():
    assert np.abs(error_of("drift", np.arange(7.0))).tolist() == [0, 0, 0, 1.5, 3, 4.5, 6]
    assert np.abs(error_of("drift", np.array([0, 0, 0, 1, 1, 1, 2.0]))).tolist() == [
        0,
        0,
        0,
        1.5,
        1.5,
        1.5,
        6,
    ]


def test_a_gain_stretches_the_readings_about_the_mean():
    assert error_of("gain", np.array([13, 7, 13, 7, 10.0])).tolist() == [0, 0, 6, -6, 0]


def test_noise_has_its_size_and_is_held_with_the_reading():
    errors = error_of("noise", np.repeat(np.arange(4000.0), 2))
    assert errors[:2].tolist() == [0, 0]
    assert (errors[2:].mean(), errors[2:].std()) == pytest.approx((0, 6), abs=0.3)
    assert errors[::2].tolist() == errors[1::2].tolist()


@pytest.mark.parametrize(("values", "held"), [([1, 2, 3, 4], 2), ([1, NAN, 3, 4], 1)])
def test_a_freeze_holds_the_last_valid_reading(values, held):
    frozen = with_fault(Site(recording(x=values), 2.0, 2.0, 0), "x", "freeze", 0, Spread(0, 1))
    np.testing.assert_array_equal(frozen.values, [*values[:2], held, held])


def test_a_gap_stays_a_gap():
    np.testing.assert_array_equal(np.abs(error_of("bias", np.array([1, 2, NAN, 4]))), [0, 0, NAN, 6])


@pytest.mark.parametrize(
    ("rate_hz", "duration_s", "earliest_s", "within_s", "lead_s"),
    [(20, 600, 15, 60, 60), (1, 3000, 15, 60, 600), (0.1, 30_000, 150, 600, 6000), (20, 40, 10, 20, 60)],
)
def test_a_site_has_its_lead_and_its_time_to_find_the_fault(
    rate_hz, duration_s, earliest_s, within_s, lead_s
):
    times_s = np.arange(duration_s * rate_hz + 1) / rate_hz
    whole = Recording("log", {"clock": Channel(times_s, times_s)}, "healthy")
    sites = sites_in(whole, 50, seed=0)
    assert len({site.seed for site in sites}) == 50
    for site in sites:
        clock = site.stretch.channels["clock"]
        onset_s = site.onset_s + clock.values[0] - clock.times_s[0]  # on the clock of the whole flight
        assert earliest_s <= onset_s <= duration_s - within_s
        assert (site.within_s, site.stretch.label) == (pytest.approx(within_s), None)
        assert site.onset_s == pytest.approx(min(lead_s, onset_s), abs=1.01)
        assert site.stretch.duration_s == pytest.approx(site.onset_s + within_s, abs=1.01 / rate_hz)


def test_the_seed_and_the_flight_s_name_decide_the_sites():
    def onsets_s(name, seed):
        return [site.onset_s for site in sites_in(flight(name), 3, seed)]

    assert onsets_s("a", 0) == onsets_s("a", 0)
    assert onsets_s("a", 1) != onsets_s("a", 0) != onsets_s("b", 0)


def trial(size, stretch=None, **settings):
    gate = Gate(rate_hz=1, **settings).fit([flight("a"), flight("b")])
    site = Site(gate.matched(stretch or flight("c")), 99.5, 60, 0)
    return run_trial(gate, site, "oil", "bias", size, Spread(0, 1))


def test_a_trial_is_judged_at_the_model_s_own_threshold():
    assert trial(3.9) == Result(False, False, None)  # the readings reach 4.9, and the gate is at 5
    assert trial(6.1) == Result(True, True, 0.5)  # every reading is beyond it
    assert trial(6.1, threshold=1.5) == Result(False, False, None)


def test_an_alarm_that_names_other_channels_finds_a_fault_but_does_not_locate_it():
    assert trial(6.1, blamed="egt") == Result(True, False, 0.5)


@pytest.mark.parametrize(("place", "located"), [(3, True), (4, False)])
def test_a_fault_is_located_among_the_first_three_sensors(place, located):
    class Ranking(Gate):
        def _score(self, recording):
            scores = super()._score(recording)
            weights = np.array([9, 7, 5, 12 - 2 * place, 1])  # of egt, flaps, keen, oil and spare
            return replace(scores, evidence=np.tile(weights, (scores.values.size, 1)))

    gate = Ranking(rate_hz=1).fit([flight("a"), flight("b")])
    site = Site(gate.matched(flight("c")), 99.5, 60, 0)
    assert run_trial(gate, site, "oil", "bias", 8, Spread(0, 1)) == Result(True, located, 0.5)


def test_an_alarm_that_began_before_the_fault_does_not_find_it():
    assert trial(8, flight("c", egt=np.full(200, 99.0))) == Result(False, False, None)
