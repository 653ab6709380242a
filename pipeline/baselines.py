"""The library's baselines in the order of the report's tables, which begin with the simplest."""

from flightsift.detectors.baselines import BLIND_BASELINES, SENSOR_BASELINES

_REGRESSION, *_SIMPLER = SENSOR_BASELINES
# `majority` needs faulty recordings, so the library's list lacks it.
SIMPLEST_FIRST = (*reversed(BLIND_BASELINES), "majority", *_SIMPLER, _REGRESSION)
