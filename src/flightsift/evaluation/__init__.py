"""The metrics. They compare assessments with the truth, and need no model."""
