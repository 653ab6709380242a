"""Errors that a user can act on. Anything else that is raised is a bug."""

import errno
import re
from collections.abc import Iterable
from difflib import get_close_matches

DEBUG_VARIABLE = "FLIGHTSIFT_DEBUG"  # if it is set, an error that nobody foresaw keeps its traceback

# The likeness of two names, from 0 to 1, from which one may be a slip of the other.
_NEAR, _NEAR_IF_SHORT = 0.75, 0.66


class FlightsiftError(Exception):
    """Bad input, settings or files. The message names the cause and the remedy.

    Example:
        >>> try:
        ...     flightsift.create_detector("pca", smothing_s=1)
        ... except flightsift.FlightsiftError as error:
        ...     print(error)
        settings of pca: unknown key 'smothing_s' (did you mean 'smoothing_s'?)
    """


class UnassessableError(FlightsiftError):
    """A recording holds too little for a verdict. It must never be reported as healthy.

    `Detector.assess` raises this, whereas `scan` gives the verdict "unassessed" and goes on.

    Example:
        >>> moment = flightsift.read_log("fleet/sim-healthy-01.csv").between(0, 1)
        >>> try:
        ...     flightsift.load_detector("model").assess(moment)
        ... except flightsift.UnassessableError:
        ...     print("too short")
        too short
    """


def is_from_a_full_disk(error: BaseException | None) -> bool:
    """Whether a full disk or quota lies behind `error`. Libraries wrap it, and SQLite gives no errno."""
    while error is not None:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or "disk is full" in str(error):
            return True
        error = error.__cause__ or error.__context__
    return False


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a hint that names the closest of `known`, to append to a message, or "" if none is close."""
    spelt = {other.casefold(): other for other in known}
    as_word = rf"(?<![^\W_]){re.escape(name.casefold())}(?![^\W_])"
    close = get_close_matches(
        name.casefold(), list(spelt), n=1, cutoff=_NEAR if len(name) > 5 else _NEAR_IF_SHORT
    ) or [other for other in spelt if len(name) > 2 and re.search(as_word, other)]
    return f" (did you mean '{spelt[close[0]]}'?)" if close else ""


def listing(items: Iterable[str], most: int = 5) -> str:
    """Return a list for a message, as in `a, b, c and 4 more`."""
    items = list(items)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in `1 row` or `2,000 rows`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
