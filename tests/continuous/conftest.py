import pandas as pd
import pytest

import flightsift
from flightsift.simulation.spacecraft import simulate_spacecraft


@pytest.fixture(scope="session")
def satellite():
    """Sixty days of the simulated spacecraft, with its dates in the index."""
    return simulate_spacecraft(seed=1)


@pytest.fixture(scope="session")
def trained(satellite):
    return flightsift.train(satellite[:"2025-01-20"])


@pytest.fixture
def quiet(satellite):
    """Three days in which nothing happens, and that `trained` has not seen."""
    return pd.DataFrame(satellite["2025-01-25":"2025-01-27"], copy=True)
