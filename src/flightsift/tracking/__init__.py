"""MLflow: runs, and the Model Registry."""
