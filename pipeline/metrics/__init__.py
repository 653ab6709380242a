"""The benchmark's metrics. They compare assessments with the ground truth, and need no model."""
