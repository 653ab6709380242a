"""The equations of Yang et al. (2024), against slow and literal versions in NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy.special import expit, logit, softmax

from flightsift import FlightsiftError, create_detector
from flightsift.detectors.bags.inputs import difference
from flightsift.detectors.bags.network import Output, add_noise
from flightsift.detectors.common.training import train
from flightsift.detectors.da_di_mil.encoder import run_lstm
from flightsift.detectors.da_di_mil.network import PAPER_FORM, DaDiMilSettings, Network
from flightsift.simulation.toy import toy_fleet

pytestmark = pytest.mark.filterwarnings("ignore:in training")  # one epoch learns nothing


def paper_settings(**changes):
    return DaDiMilSettings(**PAPER_FORM | changes)


def paper_detector(method, **changes):
    return create_detector(method, **PAPER_FORM | {"rate_hz": 20} | changes)


def lstm(x, weights):
    h = c = np.zeros(x.shape[1])
    for step in x:
        z = weights["lstm.weight_ih_l0"] @ step + weights["lstm.weight_hh_l0"] @ h
        i, f, candidate, o = np.split(z + weights["lstm.bias_ih_l0"] + weights["lstm.bias_hh_l0"], 4)
        c = expit(f) * c + expit(i) * np.tanh(candidate)
        h = expit(o) * np.tanh(c)
        yield h


def objective(logits, labels, bag_loss_weight):
    return Network(1, paper_settings(bag_loss_weight=bag_loss_weight)).objective(Output(logits), labels)


@pytest.mark.parametrize("delta", [True, False])
@pytest.mark.parametrize("areas", ["sum", "mean"])
def test_the_network_follows_equations_8_to_14(areas, delta):
    torch.manual_seed(0)
    network = Network(3, paper_settings(rate_hz=2, bag_s=10, xi=0.3, areas=areas, delta=delta)).double()
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter)
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    bags = torch.randn(2, 20, 3, dtype=torch.float64)
    with torch.no_grad():
        output, layers = network(bags), network.layers(bags)

    v_t, u_t, w_t = (weights[f"temporal.{name}.weight"].T for name in "vuw")
    v_d, u_d, w_d = (weights[f"feature.{name}.weight"].T for name in "vuw")
    for number, bag in enumerate(bags.numpy()):
        g = np.array(list(lstm(bag, weights)))
        alpha = expit((np.maximum(g @ v_t, 0) * expit(g @ u_t)) @ w_t)[:, 0]
        betas = []
        for area in (np.argsort(alpha)[-6:], np.argsort(alpha)[:6]):
            part = g[area].T / (area.size if areas == "mean" else 1)
            betas.append(((np.tanh(part @ v_d[area]) * expit(part @ u_d[area])) @ w_d)[:, 0])
        delta_beta = softmax(betas[0] - betas[1] if delta else betas[0])
        summed = np.array([np.tanh(step * delta_beta).sum() for step in g])
        p = expit(weights["logistic_weight"] * alpha * summed + weights["logistic_bias"])
        assert layers.temporal_weights[number].numpy() == pytest.approx(alpha)
        assert output.feature_weights[number].numpy() == pytest.approx(delta_beta)
        assert output.logits[number].sigmoid().numpy() == pytest.approx(p)


def test_the_loss_follows_equations_15_to_18():
    p = torch.tensor([[0.1, 0.8, 0.6], [0.2, 0.3, 0.1]], dtype=torch.float64)
    losses = objective(p.logit(), torch.tensor([1.0, 0.0], dtype=torch.float64), bag_loss_weight=0.75)
    bag, integral = -(np.log(0.8) + np.log(0.7)) / 2, -(np.log(0.5) + np.log(0.2)) / 2
    expected = {"bag_loss": bag, "integral_loss": integral, "loss": 0.75 * bag + 0.25 * integral}
    assert {name: float(value) for name, value in losses.items()} == pytest.approx(expected)


def test_a_saturated_probability_keeps_its_gradient():
    logits = torch.full((1, 4), -500.0, requires_grad=True)
    objective(logits, torch.ones(1), 0.9)["loss"].backward()
    assert float(logits.grad.sum()) == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize(("snr_db", "deviation"), [(-20, 10), (0, 1), (60, 0.001)])
def test_the_noise_follows_equation_7(snr_db, deviation):
    torch.manual_seed(0)
    assert float(add_noise(torch.zeros(100_000), snr_db).std()) == pytest.approx(deviation, rel=0.02)


@pytest.mark.parametrize(("inputs", "expected"), [("differences", [0, 2, 4, -1]), ("change", [-1, 1, 5, 4])])
def test_both_inputs_remove_the_level(inputs, expected):
    bag = np.array([100.0, 102, 106, 105]).reshape(1, 4, 1)
    settings = paper_settings(rate_hz=1, bag_s=4, reference_s=2, inputs=inputs)
    assert difference(bag, settings).ravel().tolist() == expected


def test_a_bags_score_in_flight_is_its_highest_step_in_hindsight():
    fleet = toy_fleet(0, 4)
    detector = paper_detector("da-di-mil", bag_s=6, epochs=1, threshold=0.5).fit(fleet)
    bag = fleet[1].between(6, 12)
    live, hindsight = detector.assess(bag), detector.assess(bag, hindsight=True)
    assert live.times_s.tolist() == [5.95]
    assert hindsight.times_s.size == 120
    assert live.score == hindsight.score


def test_training_leaves_the_callers_random_state_alone():
    state = torch.get_rng_state()
    paper_detector("da-di-mil", bag_s=6, epochs=1, threshold=0.5).fit(toy_fleet(0, 4))
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize(
    ("method", "delta", "e"), [("da-mil", False, 1), ("da-i-mil", False, 0.9), ("da-d-mil", True, 1)]
)
def test_an_ablation_is_the_one_model_with_other_settings(method, delta, e):
    fleet, small = toy_fleet(0, 4), {"bag_s": 6, "epochs": 2, "threshold": 0.5}
    variant, same, whole = (
        paper_detector(name, **small, **more).fit(fleet).assess(fleet[1]).step_scores.tolist()
        for name, more in (
            (method, {}),
            ("da-di-mil", {"delta": delta, "bag_loss_weight": e}),
            ("da-di-mil", {}),
        )
    )
    assert variant == same != whole
    with pytest.raises(FlightsiftError, match=f"{method} is the variant with"):
        create_detector(method, delta=not delta, bag_loss_weight=0.5)


def test_masking_sets_one_weight_to_zero_and_leaves_the_others():
    fleet = toy_fleet(0, 4)
    detector = paper_detector("da-di-mil", bag_s=6, epochs=2, threshold=0.5).fit(fleet)
    bag = fleet[1].between(6, 12)
    found = SimpleNamespace(**detector.internals(bag))
    assert found.probabilities == pytest.approx(detector.assess(bag, hindsight=True).step_scores)
    weight, bias = (detector._arrays[f"network.logistic_{name}"].item() for name in ("weight", "bias"))
    alpha = (logit(found.probabilities) - bias) / weight / found.representation.sum(axis=1)
    for unit, masked in enumerate(found.masked):
        rest = np.delete(found.representation, unit, axis=1).sum(axis=1)
        assert masked == pytest.approx(expit(weight * alpha * rest + bias).max(), abs=1e-3)


@pytest.mark.parametrize(("rows", "sizes"), [(2, [2]), (16, [8, 8]), (18, [8, 8]), (19, [8, 8, 3])])
def test_only_a_scrap_of_a_last_batch_is_skipped(rows, sizes):
    seen = []

    class Counter(torch.nn.Linear):
        def losses(self, x):
            seen.append(len(x))
            return {"loss": self(x).sum()}

    train(lambda: Counter(1, 1), torch.optim.SGD, [torch.ones(rows, 1)], batch_size=8, epochs=1, seed=0)
    assert seen == sizes


def trained(epochs, **settings):
    chosen = paper_settings(rate_hz=2, bag_s=10, **settings)
    bags = (torch.randn(8, 20, 3, generator=torch.Generator().manual_seed(0)), torch.arange(8.0) % 2)

    def optimiser(groups):
        return torch.optim.NAdam(groups, lr=chosen.learning_rate)

    return train(lambda: Network(3, chosen), optimiser, bags, batch_size=8, epochs=epochs, seed=0)[0]


def test_the_feature_attention_alone_takes_its_own_rate_and_only_in_the_second_half():
    def changed(epochs):
        slow, fast = (trained(epochs, feature_learning_rate=rate).state_dict() for rate in (None, 0.05))
        return {name.partition(".")[0] for name in slow if not torch.equal(slow[name], fast[name])}

    assert (changed(1), changed(2)) == (set(), {"feature"})


@pytest.mark.parametrize(("encoder", "moved"), [("sensorwise", [False, True, False]), ("joint", [True] * 3)])
def test_a_sensorwise_unit_reads_its_own_sensor_alone_even_after_training(encoder, moved):
    network, x = trained(3, encoder=encoder), torch.randn(1, 20, 3)
    before, after = (network.layers(x + shift * torch.eye(3)[1]).encoded for shift in (0, 1))
    assert (before != after).any(dim=1)[0].tolist() == moved


def test_keras_s_initialisation_has_orthogonal_recurrence_and_a_forget_bias_of_one():
    lstm = Network(3, paper_settings(initialisation="keras")).lstm
    assert torch.allclose(lstm.weight_hh_l0.T @ lstm.weight_hh_l0, torch.eye(3), atol=1e-5)
    assert (lstm.bias_ih_l0 + lstm.bias_hh_l0).tolist() == [0] * 3 + [1] * 3 + [0] * 6


@pytest.mark.parametrize("encoder", ["joint", "sensorwise"])
def test_a_short_difference_is_read_beside_the_change_and_saved_with_the_model(encoder, tmp_path):
    fleet = toy_fleet(0, 4)
    settings = {"bag_s": 6, "epochs": 1, "threshold": 0.5, "rate_hz": 1, "reference_s": 1, "encoder": encoder}
    detector = paper_detector("da-di-mil", difference_s=2, **settings).fit(fleet)
    change, short = detector._features(np.array([100.0, 102, 106, 105]).reshape(1, 4, 1))[0].T
    assert (change.tolist(), short.tolist()) == ([0, 2, 6, 5], [0, 2, 6, 3])
    detector.save(tmp_path)
    loaded = type(detector).load(tmp_path)
    assert loaded.assess(fleet[1]).score == detector.assess(fleet[1]).score
    inside = loaded.internals(fleet[1])
    assert inside["inputs"].shape[1] == inside["masked"].size == len(detector.channels)


def test_the_shared_encoder_s_lstm_is_pytorchs():
    lstm, x = torch.nn.LSTM(5, 3).double(), torch.randn(7, 4, 5, dtype=torch.float64)
    torch.testing.assert_close(run_lstm(lstm, x.permute(2, 0, 1)).permute(1, 2, 0), lstm(x)[0])


def test_on_whole_flights_the_integral_loss_spares_nominal_bags_and_the_sensor_loss_is_added():
    p = torch.tensor([[0.1, 0.8, 0.6], [0.2, 0.3, 0.1]], dtype=torch.float64)
    weights = torch.tensor([[0.25, 0.75], [0.5, 0.5]], dtype=torch.float64)
    network = Network(2, DaDiMilSettings(bag_loss_weight=0.75, sensor_loss_weight=2))
    labels, sensors = torch.tensor([1.0, 0.0], dtype=torch.float64), torch.tensor([1, -1])
    loss = network.objective(Output(p.logit(), weights), labels, sensors)["loss"]
    bag = -(np.log(0.8) + np.log(0.7)) / 2
    assert float(loss) == pytest.approx(0.75 * bag - 0.25 * np.log(0.5) - 2 * np.log(0.75))


@pytest.mark.parametrize(
    ("settings", "explanation"),
    [
        ({}, "own"),
        ({"encoder": "joint"}, "symptoms"),
        ({"injected": []}, "symptoms"),
        ({"training": "paper"}, "symptoms"),
        ({"encoder": "joint", "explanation": "own"}, "own"),
    ],
)
def test_an_alarm_reports_the_own_weights_only_where_they_were_taught_the_sensors(settings, explanation):
    assert create_detector("da-di-mil", **settings).settings.explanation == explanation
