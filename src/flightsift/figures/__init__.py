"""Figures of held-out predictions. Nothing here uses pyplot, so no global state changes."""
