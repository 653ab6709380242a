"""The sheets of a workbook as one log."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from flightsift.logs.about import About
from flightsift.logs.restarts import PAUSE_S, concatenated
from flightsift.logs.topics import Contents, Topic


def joined_sheets(sheets: Mapping[str, Contents], warnings: Sequence[str]) -> Contents:
    """Join sheets by what they hold.

    Sheets with different columns are parts of one vehicle, and lie side by side. Sheets with the same columns
    follow each other: as one log if they are continuous telemetry whose clock runs on, and otherwise each as
    a log of its own, named `FILE#SHEET`.
    """
    largest = max(
        sheets.values(), key=lambda sheet: sum(t.times_s.size * len(t.fields) for t in sheet.topics)
    )
    whole = replace(largest, warnings=[*warnings], unusable={}, states={})
    for title, sheet in sheets.items():
        whole.warnings += [f"sheet '{title}': {text}" if len(sheets) > 1 else text for text in sheet.warnings]
        whole.unusable |= sheet.unusable
        for name, states in sheet.states.items():
            whole.states[name] = tuple(dict.fromkeys((*whole.states.get(name, ()), *states)))
    if len(sheets) == 1:
        return whole
    whole.skipped_before = []
    if not all(_are_alike(sheet, largest) for sheet in sheets.values()):
        whole.topics = _side_by_side(sheets)
        return whole
    spans_s = {title: _span_s(sheet) for title, sheet in sheets.items()}
    runs_on = all(earlier[1] <= later[0] for earlier, later in pairwise(sorted(spans_s.values())))
    parts: dict[tuple[str, ...], list[Topic]] = {}
    end_s, whole.sections, whole.restarts_s = -np.inf, {}, []
    for title in sorted(sheets, key=spans_s.__getitem__) if runs_on else sheets:
        first_s, last_s = spans_s[title]
        shift_s = 0.0 if runs_on else max(0.0, np.ceil(end_s + PAUSE_S - first_s))
        end_s = last_s + shift_s
        if not (runs_on and whole.is_continuous):
            whole.restarts_s += [first_s + shift_s] if whole.sections else []
            whole.sections[title] = first_s + shift_s, end_s
        for topic in (topics := sheets[title].topics):
            key = tuple(topic.channel_names()) if topics[1:] else ()
            parts.setdefault(key, []).append(replace(topic, times_s=topic.times_s + shift_s))
    whole.topics = [concatenated(topics) for topics in parts.values()]
    if not runs_on:  # the times have moved
        whole.about, whole.modes, whole.messages = About, tuple, tuple
    return whole


def _are_alike(first: Contents, second: Contents) -> bool:
    names, others = (
        {n for topic in sheet.topics for n in topic.channel_names()} for sheet in (first, second)
    )
    return 2 * len(names & others) > len(names | others)


def _span_s(sheet: Contents) -> tuple[float, float]:
    times_s = np.concatenate([topic.times_s for topic in sheet.topics])
    return float(np.nanmin(times_s)), float(np.nanmax(times_s))


def _side_by_side(sheets: Mapping[str, Contents]) -> list[Topic]:
    """Return all sheets' topics. A topic that shares a channel's name with another is named by its sheet."""
    topics = [(title, topic) for title, sheet in sheets.items() for topic in sheet.topics]
    counts = Counter(name for _, topic in topics for name in topic.channel_names())
    return [
        replace(topic, name=title) if any(counts[name] > 1 for name in topic.channel_names()) else topic
        for title, topic in topics
    ]
