"""Independent tasks on local processes or on a Dask cluster, with the same results either way."""

SCHEDULER_VARIABLE = "FLIGHTSIFT_SCHEDULER"  # here, so that a scan need not load the pool to look it up
