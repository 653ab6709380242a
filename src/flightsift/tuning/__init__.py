"""Optuna searches: their spaces, their objectives, and where their trials are kept."""

STUDIES_VARIABLE = "OPTUNA_STORAGE"  # as for Optuna's own command
