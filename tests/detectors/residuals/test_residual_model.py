"""The residual features as another method would use them."""

import numpy as np
import pandas as pd
import pytest

from flightsift import GridSettings
from flightsift.detectors.common.fields import fields_from_arrays, fields_to_arrays
from flightsift.detectors.common.inputs import learn_healthy
from flightsift.detectors.residuals.filters import TrailingRange
from flightsift.detectors.residuals.model import ResidualModel
from flightsift.detectors.residuals.normalisation import Steps
from tests.detectors.sift.test_detector import flight


def steps_of(recording):
    return Steps.of(recording, GridSettings().grid(recording))


def test_a_saved_model_shows_a_fault_in_its_own_channel_and_not_before_it():
    healthy = [flight(seed) for seed in range(4)]
    fitted = ResidualModel.fit(list(map(steps_of, healthy)), learn_healthy(healthy, 20), {}, 20)
    model = fields_from_arrays(ResidualModel, fields_to_arrays(fitted, "residuals."), "residuals.")
    faulty, sound = (model.features(steps_of(flight(9, fault))) for fault in ("gross", None))
    np.testing.assert_array_equal(faulty, fitted.features(steps_of(flight(9, "gross"))))
    np.testing.assert_array_equal(faulty[:800], sound[:800])
    feature = model.constants.names.index("cross_residual_mean_5.0s")
    assert list(healthy[0].channels)[np.abs(faulty[-1, feature]).argmax()] == "climb"
    assert np.abs(sound[:, feature]).max() < 1 < 5 < faulty[-1, feature].max()


@pytest.mark.parametrize("span", [1, 2, 7])
@pytest.mark.parametrize("cuts", [[], [1, 2, 3, 20, 21], list(range(1, 50))], ids=["whole", "blocks", "rows"])
def test_a_trailing_range_equals_pandas_however_the_rows_come(span, cuts):
    rows, trailing = np.random.default_rng(0).normal(size=(50, 2)), TrailingRange(span)
    lowest, highest = np.concatenate([trailing(block) for block in np.split(rows, cuts)], axis=1)
    windows = pd.DataFrame(np.vstack([np.zeros((span, 2)), rows])).rolling(span)
    np.testing.assert_array_equal([lowest, highest], [windows.min()[span:], windows.max()[span:]])
