"""The figures of a finding and of a search. Nothing here uses pyplot, so no global state changes."""
