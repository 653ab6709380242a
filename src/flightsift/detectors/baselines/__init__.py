"""Trivial baselines. A method that does not beat these has shown nothing."""
