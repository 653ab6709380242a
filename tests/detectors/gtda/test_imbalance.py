"""Cluster-based resampling and the variance-based loss."""

import math

import numpy as np
import pytest
import torch

from flightsift import FlightsiftError
from flightsift.detectors.gtda.loss import VarianceLoss
from flightsift.detectors.gtda.resampling import outline, quotas, resample


@pytest.mark.parametrize(
    ("majority", "minority", "ratio", "wanted"),
    [
        ([60, 30, 10], [10, 10, 10], 1, [20, 35, 45]),  # r is 6, 3 and 1
        ([120, 60, 20], [20, 20, 20], 2, [20, 35, 45]),
        ([60, 30, 10, 100], [10, 10, 10, 0], 1, [40, 70, 90, 0]),  # the last is in neither the sum nor k
        ([90, 0], [3, 2], 1, [3, 90]),  # the first would get none, and keeps its own
        ([50, 10], [0, 4], 1, [0, 60]),
        ([50, 0, 0], [0, 4, 1], 1, [0, 25, 25]),
    ],
)
def test_quotas_follow_equation_1(majority, minority, ratio, wanted):
    assert quotas(np.array(majority), np.array(minority), ratio).tolist() == wanted


@pytest.mark.parametrize("rare", [True, False])
def test_copies_go_to_the_clusters_where_the_classes_mix(rare):
    cluster = np.repeat([0, 1, 2, 0, 1, 2], [60, 30, 10, 10, 10, 10])
    points = 100 * cluster[:, None] + np.random.default_rng(0).normal(size=(130, 5))
    labels = (np.arange(130) >= 100) == rare
    rows = resample(points, labels, 3, 1, seed=0)
    assert rows[:130].tolist() == list(range(130))
    assert (labels[rows[130:]] == rare).all()
    assert np.bincount(cluster[rows[100:]]).tolist() == [20, 35, 45]
    assert rows.tolist() == resample(points, labels, 3, 1, seed=0).tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("points", [np.arange(4.0)[:, None], np.zeros((4, 3))], ids=["few", "alike"])
def test_fewer_samples_than_clusters_are_still_balanced(points):
    labels = np.array([False, False, False, True])
    assert labels[resample(points, labels, 6, 1, seed=0)].tolist() == [False] * 3 + [True] * 3
    with pytest.raises(FlightsiftError, match="both classes"):
        resample(points, labels | True, 6, 1, seed=0)


def test_series_of_unequal_length_get_comparable_outlines():
    shapes = [outline(np.sin(np.linspace(0, 6, size)), 64) for size in (40, 64, 25_000, 480_000)]
    assert np.abs(np.array(shapes) - np.sin(np.linspace(0, 6, 64))).max() < 0.06
    np.testing.assert_allclose(shapes[1], np.sin(np.linspace(0, 6, 64)))
    assert outline(np.array([0, np.nan, 2.0]), 3).tolist() == [0, 1, 2]


def literal_losses(batches, samples):
    """Algorithm 2, with the moments updated one sample at a time."""
    n, mean, variance, weights, alpha = [0, 0], [0, 0], [0, 0], [1, 1], 1
    for logits, labels in batches:
        if alpha > 1e-9:
            for p, y in zip(logits.softmax(dim=1).tolist(), labels.tolist(), strict=True):
                n[y] += 1
                variance[y] = (n[y] - 1) / n[y] ** 2 * (p[y] - mean[y]) ** 2 + (n[y] - 1) / n[y] * variance[y]
                mean[y] += (p[y] - mean[y]) / n[y]
            weights = [alpha * w + (1 - alpha) * v for w, v in zip(weights, variance, strict=True)]
            alpha -= len(labels) / samples
        swapped = weights[::-1]
        yield np.mean(
            [
                -math.log(swapped[y] * math.exp(z[y]) / sum(swapped[c] * math.exp(z[c]) for c in (0, 1)))
                for z, y in zip(logits.tolist(), labels.tolist(), strict=True)
            ]
        )


def test_the_loss_follows_algorithm_2_and_favours_the_class_that_varies():
    generator, labels = torch.Generator().manual_seed(0), torch.tensor([0, 0, 0, 0, 0, 1, 1, 1])
    spread = torch.where(labels == 1, 2, 0.2)[:, None]
    batches = [(torch.randn(8, 2, generator=generator) * spread, labels) for _ in range(30)]
    loss = VarianceLoss(160)
    assert [float(loss(*batch)) for batch in batches] == pytest.approx(
        list(literal_losses(batches, 160)), 1e-4
    )
    undecided = torch.zeros(1, 2)
    assert loss(undecided, torch.tensor([1])) > math.log(2) > loss(undecided, torch.tensor([0]))


@pytest.mark.parametrize("labels", [[0, 0, 0, 0], [0, 0, 1, 1]], ids=["one class", "no variance"])
def test_the_weights_stay_above_zero(labels):
    loss = VarianceLoss(4000)
    values = [float(loss(torch.zeros(4, 2), torch.tensor(labels))) for _ in range(1100)]
    assert values == pytest.approx([math.log(2)] * 1100, abs=1e-5)
