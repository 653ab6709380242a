"""A new model against the champion: who wins, and a summary of how they differ."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flightsift.core.errors import counted, listing
from flightsift.core.outcome import Outcome
from flightsift.detectors.common.storage import Manifest
from flightsift.evaluation.field import Verdict

_ROWS = {  # each figure's title and decimals
    "balanced_accuracy": ("Balanced accuracy", 3),
    "roc_auc": ("ROC AUC", 2),
    "delay_median_s": ("Median delay (s)", 1),
    "found": ("Faults found", 0),
    "missed": ("Faults missed", 0),
    "false_alarms": ("Logs with a false alarm", 0),
    "unassessed": ("Logs not assessed", 0),
}
# The first that differs by more than its slack decides. The sign says which way is better.
_DECIDING = (("balanced_accuracy", 1, 1e-9), ("roc_auc", 1, 0.02), ("delay_median_s", -1, 1.0))
_MOST_LISTED = 20
_SAID = {
    Verdict.RIGHT: "judged rightly",
    Verdict.MISSED: "missed",
    Verdict.FALSE_ALARM: "given a false alarm",
    Verdict.UNASSESSED: "not assessed",
}


@dataclass(frozen=True)
class Entrant:
    manifest: Manifest
    figures: dict[str, float]
    verdicts: dict[str, Verdict]  # by log


def balanced_accuracy(outcomes: Sequence[Outcome], verdicts: Mapping[str, Verdict]) -> float:
    """Healthy and faulty logs weigh the same, so that neither silence nor an endless alarm can win."""
    sides: dict[bool, list[bool]] = {}
    for outcome in outcomes:
        sides.setdefault(bool(outcome.truth.faults), []).append(verdicts[outcome.id] == Verdict.RIGHT)
    return float(np.mean([np.mean(own) for own in sides.values()]))


@dataclass(frozen=True)
class Contest:
    new: Entrant
    champion: Entrant | None
    champion_version: int | None
    planted: bool  # whether the faults were planted, for want of real ones

    @property
    def decision(self) -> tuple[bool, str]:
        """Whether the new model is no worse, and why."""
        if self.champion is None:
            return True, "there was no champion"
        for name, sign, slack in _DECIDING:
            if abs(gain := sign * (self.new.figures[name] - self.champion.figures[name])) > slack:
                title = _ROWS[name][0].removesuffix(" (s)")
                title = title if name == "roc_auc" else title.lower()
                word = "better" if gain > 0 else "worse"
                return gain > 0, f"its {title} is {word} than version {self.champion_version}'s"
        return True, f"it does as well as version {self.champion_version}"

    def report(self) -> str:
        """In Markdown."""
        sides = {"New": self.new} | (
            {f"Version {self.champion_version}": self.champion} if self.champion else {}
        )
        logs, faulty = (int(self.new.figures[name]) for name in ("logs", "faulty"))
        planted = " No faulty log could be spared, so those are healthy ones with planted sensor faults."
        doubt = "**The new model does no better than chance.** More logs, above all healthy ones, may help."
        lines = [
            *[doubt, ""] * (self.new.figures["balanced_accuracy"] <= 0.5),
            f"Judged on {counted(logs, 'log')} kept from training, {faulty} of them faulty."
            + planted * self.planted,
            "",
            _row("", *sides),
            _row("---", *["--:"] * len(sides)),
            _row("Method", *(side.manifest.method for side in sides.values())),
            _row("Logs trained on", *(len(side.manifest.trained_on) for side in sides.values())),
            *(
                _row(title, *(_figure(side.figures[name], digits) for side in sides.values()))
                for name, (title, digits) in _ROWS.items()
            ),
        ]
        if self.champion:
            lines += [
                "",
                *(f"- {change}" for change in _changes(self.champion, self.new) or ["Nothing differs."]),
            ]
        return "\n".join(lines) + "\n"


def _changes(old: Entrant, new: Entrant) -> list[str]:
    before, after = old.manifest, new.manifest
    shared = [name for name in after.settings if name in before.settings] * (before.method == after.method)
    settings: dict[str, tuple[Any, Any]] = {
        name: (before.settings[name], after.settings[name]) for name in shared
    }
    changes = [f"`{name}` was {a}, and is {b}." for name, (a, b) in settings.items() if a != b]
    for title, names in (
        ("New channels", [name for name in after.channels if name not in before.channels]),
        ("Channels no longer used", [name for name in before.channels if name not in after.channels]),
        ("Newly learned from", [name for name in after.trained_on if name not in before.trained_on]),
        ("No longer learned from", [name for name in before.trained_on if name not in after.trained_on]),
    ):
        changes += [f"{title}: {listing(f'`{name}`' for name in names)}."] * bool(names)
    turned = [
        f"`{log}` was {_SAID[old.verdicts[log]]}, and is now {_SAID[verdict]}."
        for log, verdict in new.verdicts.items()
        if verdict != old.verdicts[log]
    ]
    more = len(turned) - _MOST_LISTED
    return changes + turned[:_MOST_LISTED] + [f"{counted(more, 'more verdict')} changed."] * (more > 0)


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _figure(value: float, digits: int) -> str:
    return "–" if math.isnan(value) else f"{value:.{digits}f}"
