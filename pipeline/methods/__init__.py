"""A package for each family. Its `configurations(protocol)` lists what it runs under that protocol.

Detectors that only the benchmark uses live here too.
"""
