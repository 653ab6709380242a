"""Splits and metrics. This is the only part of the library that compares an assessment with the truth."""
