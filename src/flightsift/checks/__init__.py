"""The checks, which need no training. Each module with a `CHECK` is one, and `run.py` runs them all."""
