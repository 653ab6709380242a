"""Diagnosis of one log, with no training. Each module here is one check; `run.py` lists them."""
