"""The machinery of experiments: Lightning training, the worker pool, Optuna tuning and MLflow tracking."""
