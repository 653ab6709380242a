"""The tables and figures that derive from `results.csv` alone."""
