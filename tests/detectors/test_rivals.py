"""The methods that DA-DI-MIL is compared with, against the libraries that define their parts."""

import numpy as np
import pytest
import torch
from sklearn.ensemble import IsolationForest
from sklearn.neighbors import LocalOutlierFactor
from sklearn.svm import OneClassSVM

from flightsift import Channel, Recording, create_detector
from flightsift.detectors.bags.network import Output
from flightsift.detectors.rivals import dt_mil, mhcnn_rnn
from flightsift.detectors.rivals.gru import Gru


@pytest.mark.parametrize("steps", [1, 9])
def test_the_gru_has_pytorchs_outputs_and_gradients(steps):
    torch.manual_seed(0)
    ours, x = Gru(3, 4).double(), torch.randn(2, steps, 3, dtype=torch.float64, requires_grad=True)
    pull = torch.randn(2, steps, 4, dtype=torch.float64)
    own, reference = (
        (states, *torch.autograd.grad((states * pull).sum(), [x, *ours.parameters()]))
        for states in (ours(x), ours.gru(x)[0])
    )
    torch.testing.assert_close(own, reference)


def test_dt_mil_has_the_published_number_of_parameters():
    assert sum(p.numel() for p in dt_mil.Network(35, dt_mil.DtMilSettings()).parameters()) == 8745


def test_a_head_sees_one_sensor_and_no_later_step():
    torch.manual_seed(0)
    network, x = (
        mhcnn_rnn.Network(3, mhcnn_rnn.MhcnnRnnSettings(rate_hz=20, instance_steps=1)),
        torch.randn(1, 22, 3),
    )
    changed = x.clone()
    changed[0, 9:, 1] += 1
    assert (network.heads(x.mT) != network.heads(changed.mT)).any(dim=2).tolist() == [[False, True, False]]
    assert (network(x).logits != network(changed).logits)[0].tolist() == [False] * 12 + [True] * 10


@pytest.mark.parametrize(
    ("method", "boundary", "reference", "as_ours"),
    [
        ("lof", 1.5, LocalOutlierFactor(novelty=True), lambda model, s: -s),
        ("iforest", 0.5, IsolationForest(random_state=0), lambda model, s: -s),
        ("ocsvm", 1, OneClassSVM(), lambda model, s: 1 - np.log(s / model.offset_)),
    ],
)
def test_stored_arrays_score_as_scikit_learn_does(method, boundary, reference, as_ours):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2, 400, 3)) @ rng.normal(size=(3, 3)) * [[[1]], [[1.5]]]
    train, test = (
        Recording("a", {name: Channel(np.arange(400) / 20, part[:, i]) for i, name in enumerate("abc")})
        for part in rows
    )
    seen, new = (rows - rows[0].mean(axis=0)) / rows[0].std(axis=0)
    scores = create_detector(method, threshold=boundary, smoothing_s=0).fit([train]).assess(test).step_scores
    np.testing.assert_allclose(scores, as_ours(reference.fit(seen), reference.score_samples(new)), rtol=1e-6)
    assert (scores > boundary).tolist() == (reference.predict(new) == -1).tolist()


def test_the_loss_is_the_highest_steps_and_every_step_learns():
    logits = torch.tensor([[-1.0, 2.0, 0.0]], requires_grad=True)
    loss = dt_mil.Network(1, dt_mil.DtMilSettings()).objective(Output(logits), torch.ones(1))["loss"]
    loss.backward()
    p = 1 / (1 + np.exp(-2))
    assert loss.item() == pytest.approx(-np.log(p))
    torch.testing.assert_close(logits.grad, float(p - 1) * logits.softmax(dim=1))


@pytest.mark.parametrize(("inputs", "blind_to_a_level"), [("levels", False), ("change", True)])
def test_change_takes_the_level_away(inputs, blind_to_a_level):
    values = np.random.default_rng(0).normal(size=200)
    usual, raised = (Recording("a", {"x": Channel(np.arange(200) / 20, values + by)}) for by in (0, 50))
    detector = create_detector("ocsvm", threshold=1, inputs=inputs).fit([usual])
    assert np.allclose(*(detector.assess(r).step_scores for r in (usual, raised))) == blind_to_a_level
