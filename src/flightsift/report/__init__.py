"""Figures and tables. Nothing here uses pyplot, so no window opens and no global state changes."""
