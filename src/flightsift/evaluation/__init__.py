"""Judges assessments against the ground truth, for `flightsift evaluate`. It needs no model."""
