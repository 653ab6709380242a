"""The machinery of experiments: Lightning training, the worker pool, Optuna tuning and MLflow tracking."""

SCHEDULER_VARIABLE = "FLIGHTSIFT_SCHEDULER"  # here, so that a scan need not load the pool to look it up
STUDIES_VARIABLE = "OPTUNA_STORAGE"  # as for Optuna's own command
