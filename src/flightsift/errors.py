"""Errors that a user can act on. Anything else that is raised is a bug."""

from collections.abc import Iterable
from difflib import get_close_matches


class FlightsiftError(Exception):
    """Bad input, settings or files. The message names the cause and the remedy."""


class UnassessableError(FlightsiftError):
    """A recording holds too little for a verdict. It must never be reported as healthy."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint that names the closest of `known`, to append to a message, or nothing."""
    close = get_close_matches(name, list(known), n=1)
    return f" (did you mean '{close[0]}'?)" if close else ""
