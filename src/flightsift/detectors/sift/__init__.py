"""sift, the default method. docs/sift.md explains it.

Each channel is predicted from the others and from the past (`relations`). How those predictions have lately
failed gives a vector of `symptoms`. A `judge` raises an alarm if they are larger than in healthy flight, or
match the `signatures` of a labelled fault, at a level that `calibration` finds on held-out logs.
"""
