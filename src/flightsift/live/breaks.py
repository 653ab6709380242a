"""Long gaps in a stream. Only when a gap ends can a loss in flight be told from a pause between sessions."""

from collections.abc import Sequence
from copy import deepcopy

from flightsift.logs.flights import parts_sessions
from flightsift.verdict.coverage import Coverage, no_data


def with_breaks(coverage: Coverage, breaks_s: Sequence[tuple[float, float]], unread_share: float) -> Coverage:
    """Return `coverage` with the unread rows, and with each gap that a whole log would count as lost."""
    whole = deepcopy(coverage)
    whole.unread_share = unread_share
    for start_s, end_s in breaks_s:
        if not parts_sessions(end_s - start_s, coverage.flown_s):
            whole.add_lost(start_s, end_s, no_data(start_s, end_s))
    return whole
