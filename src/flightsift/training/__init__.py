"""What `train`, `tune` and `retrain` share: the holdout, the promotion, tuned settings and MLflow runs."""
