"""The names of the trivial baselines. A method that does not beat them has shown nothing."""

SENSOR_BASELINES = ("regression", "limits", "pca", "nearest-neighbour")
"""The baselines that read the sensors."""
BLIND_BASELINES = ("elapsed-time", "random", "always-on")
"""The baselines that read no sensor, and so show what a metric gives away."""
BASELINES = (*SENSOR_BASELINES, *BLIND_BASELINES)
"""The baselines that learn from healthy logs alone, in the order in which `evaluate` prints them."""
