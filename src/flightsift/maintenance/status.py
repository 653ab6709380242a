"""Which of a vehicle's findings are open. A record closes one, and a recurrence reopens it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from flightsift.core.errors import counted
from flightsift.maintenance.faults import ALARM, CRASH, Fault, faults_in, has_crashed
from flightsift.maintenance.inventory import Member
from flightsift.maintenance.records import ACCEPTED, MUTED, REPAIRED, UNMUTED, Record

OPEN, CLOSED = "open", "closed"
_SEVERITIES = ("incident", ALARM, "defect")


@dataclass(frozen=True)
class Item:
    """One fault of one vehicle, however often it was found."""

    fault: Fault
    state: str  # OPEN, MUTED or CLOSED
    seen_in: list[Member]  # in order of time; unless it is closed, only the logs that no record covers
    latest: dict[str, Any]  # its `severity`, `text` and `advice` in the last of those
    is_crash: bool  # whether it was the root cause of a crash in any of those
    record: Record | None  # the one that closed or muted it, or else the last repair before it recurred
    clear_logs: list[Member]  # the later logs that could have shown it, and did not

    @property
    def title(self) -> str:
        if self.is_crash:
            return "crash" if self.fault.kind == CRASH else f"crash after {self.fault.title}"
        return self.fault.title

    @property
    def order(self) -> tuple[int, bool, int]:
        """A key that sorts the gravest open item first."""
        state = (OPEN, MUTED, CLOSED).index(self.state)
        return state, not self.is_crash, _SEVERITIES.index(self.latest["severity"])

    def history_text(self, shown: Callable[[str], str] = str) -> str:
        """Return sentences on when it was seen and what was recorded. `shown` is applied to the note."""
        days = " to ".join(dict.fromkeys(m.day for m in (self.seen_in[0], self.seen_in[-1]) if m.day))
        sentences = [", ".join(filter(None, (f"Seen in {counted(len(self.seen_in), 'log')}", days))) + "."]
        if self.clear_logs and self.state != CLOSED:
            count = len(self.clear_logs)
            sentences.append(f"Not seen in the {f'{count:,} flights' if count > 1 else 'one flight'} since.")
        if record := self.record:
            note = f": {shown(record.note)}" if record.note else ""
            what = f"{record.action} on {record.date[:10]}{note}".rstrip(".")
            sentences.append(
                f"It came back after it was {what}." if self.state == OPEN else f"It was {what}."
            )
        return " ".join(sentences)

    def to_dict(self) -> dict[str, Any]:
        logs = [member.log for member in self.seen_in]
        return self.fault._asdict() | {"state": self.state, "crash": self.is_crash, "logs": logs}


def items_of(history: Sequence[Member], records: Sequence[Record]) -> list[Item]:
    """Return a vehicle's items, the gravest first. `history` has its logs in order of time."""
    found = {member: faults_in(member.scanned) for member in history}
    items = []
    for fault in dict.fromkeys(fault for faults in found.values() for fault in faults):
        own = [record for record in records if record.is_about(fault)]
        closing = [record for record in own if record.action in (REPAIRED, ACCEPTED)]
        seen_in = [member for member in history if fault in found[member]]
        crashes = [m for m in seen_in if has_crashed(m.scanned) and next(iter(found[m])) == fault]
        # A typed row for a crash closes it under the name of its cause.
        of_crash = [
            r for r in records if r.finding == CRASH and r.action in (REPAIRED, ACCEPTED) and not r.log_ids
        ]
        covering = {
            m: [r for r in closing + of_crash * (m in crashes) if _covers(r, m, found[m][fault]["last_at"])]
            for m in seen_in
        }
        record = next((records[-1] for records in reversed(covering.values()) if records), None)
        uncovered = [member for member in seen_in if not covering[member]]
        seen_in = uncovered or seen_in
        is_crash = any(member in crashes for member in seen_in)
        state = OPEN if uncovered else CLOSED
        # A repair ends the muting, so that a fault which comes back is seen. A crash is never muted.
        last = next((r for r in reversed(own) if r.action in (MUTED, UNMUTED, REPAIRED)), None)
        if uncovered and last and last.action == MUTED and not is_crash:
            state, record = MUTED, last
        later = history[history.index(seen_in[-1]) + 1 :] if seen_in[-1].started_at else []
        clear = [m for m in later if m.could_show(fault) and fault not in faults_in(m.scanned, True)]
        items.append(Item(fault, state, seen_in, found[seen_in[-1]][fault], is_crash, record, clear))
    return sorted(items, key=lambda item: item.order)


def _covers(record: Record, member: Member, last_at: str) -> bool:
    """Whether a finding came before a repair or a decision. It last began at `last_at`, if that is known.

    A row that a command wrote covers the logs that it lists, and whatever is no later than the finding that
    it was written for. So a later flight reopens the finding even on the day of the repair. A typed row goes
    by its date.
    """
    if not record.log_ids:
        return (last_at or member.saved_at or "")[: len(record.date)] <= record.date
    if member.log_id in record.log_ids:
        return True
    if not (last_at and record.last_seen):
        return bool(last_at) and last_at[:10] < record.date[:10]
    # Telemetry gets a new id as it grows, and still holds the finding that was closed.
    return last_at <= record.last_seen if member.is_telemetry else last_at < record.last_seen
