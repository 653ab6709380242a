"""The machinery of experiments: Lightning training, the worker pool and MLflow tracking."""
