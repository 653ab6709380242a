"""A package for each family, whose `configurations(protocol)` lists what it runs under that protocol.

A package may also list, as `CHOOSES_ALARM_RULE_ON`, the kinds of data on which it tunes its alarm rule after
training. There, the module of the same name in `predict/` makes its predictions.

Detectors that only the benchmark uses live here too.
"""
