"""Champion and challenger: whether to promote the new model, and a summary of how the two differ."""

import math
import re
from dataclasses import dataclass

from flightsift.core.errors import counted, listing
from flightsift.detectors.common.storage import Manifest
from flightsift.evaluation.field import Verdict

_REPORTED_METRICS = {  # each metric's title and decimals; all but ROC AUC measure the whole verdict
    "scan_balanced_accuracy": ("Balanced accuracy", 3),
    "roc_auc": ("ROC AUC", 2),
    "scan_delay_median_s": ("Median delay (s)", 1),
    "scan_found": ("Faults found", 0),
    "scan_missed": ("Faults missed", 0),
    "scan_false_alarms": ("Logs with a false alarm", 0),
    "scan_unassessed": ("Logs not assessed", 0),
}
# The first metric that differs by more than its tolerance decides. The sign says which way is better.
_DECIDING_METRICS = (
    ("scan_balanced_accuracy", 1, 1e-9),
    ("roc_auc", 1, 0.02),
    ("scan_delay_median_s", -1, 1.0),
)
_MAX_LISTED = 20
_VERDICT_TEXT = {
    Verdict.RIGHT: "judged correctly",
    Verdict.MISSED: "missed",
    Verdict.FALSE_ALARM: "given a false alarm",
    Verdict.UNASSESSED: "not assessed",
}


@dataclass(frozen=True)
class HoldoutResult:
    """How one model did on the logs that were held back."""

    manifest: Manifest
    metrics: dict[str, float]
    verdicts: dict[str, Verdict]  # by log


@dataclass(frozen=True)
class Comparison:
    """The new model beside the champion, by the verdicts that `scan` would give with each."""

    challenger: HoldoutResult
    champion: HoldoutResult | None
    champion_version: int | None
    injected: bool  # whether the faults were injected, for want of real ones

    @property
    def decision(self) -> tuple[bool, str]:
        """Whether the challenger is promoted, and why. Only one that is worse than the champion is not."""
        if self.champion is None:
            return True, "there was no champion"
        for name, sign, tolerance in _DECIDING_METRICS:
            if abs(gain := sign * (self.challenger.metrics[name] - self.champion.metrics[name])) > tolerance:
                title = _REPORTED_METRICS[name][0].removesuffix(" (s)")
                title = title if name == "roc_auc" else title.lower()
                word = "better" if gain > 0 else "worse"
                return gain > 0, f"its {title} is {word} than version {self.champion_version}'s"
        return True, f"it does as well as version {self.champion_version}"

    def report(self) -> str:
        """Return the table of both models' metrics and a list of their differences, in Markdown."""
        columns = {"New": self.challenger}
        if self.champion:
            columns[f"Version {self.champion_version}"] = self.champion
        models = columns.values()
        metrics = self.challenger.metrics

        lines = []
        if metrics["scan_balanced_accuracy"] <= 0.5:
            warning = (
                "**The new model does no better than chance.** More logs, above all healthy ones, may help."
            )
            lines += [warning, ""]
        logs = counted(int(metrics["logs"]), "log")
        holdout = f"Judged on {logs} kept from training, {int(metrics['faulty'])} of them faulty."
        if self.injected:
            holdout += (
                " No faulty log could be spared, so those are healthy ones with injected sensor faults."
            )
        lines += [
            holdout,
            "",
            _row("", *columns),
            _row("---", *["--:"] * len(columns)),
            _row("Method", *(model.manifest.method for model in models)),
            _row("Logs trained on", *(len(model.manifest.trained_on) for model in models)),
        ]
        for name, (title, decimals) in _REPORTED_METRICS.items():
            lines.append(_row(title, *(_format_metric(model.metrics[name], decimals) for model in models)))
        if self.champion:
            changes = _changes(self.champion, self.challenger) or ["Nothing differs."]
            lines += ["", *(f"- {change}" for change in changes)]
        return "\n".join(lines) + "\n"


def _changes(champion: HoldoutResult, challenger: HoldoutResult) -> list[str]:
    """Return a sentence for each difference in settings, channels, training logs and verdicts."""
    before, after = champion.manifest, challenger.manifest
    changes = []
    if before.method == after.method:
        for name, value in after.settings.items():
            if name in before.settings and before.settings[name] != value:
                changes.append(f"`{name}` was {before.settings[name]}, and is {value}.")
    for title, names in (
        ("New channels", [name for name in after.channels if name not in before.channels]),
        ("Channels no longer used", [name for name in before.channels if name not in after.channels]),
        ("Newly learned from", [name for name in after.trained_on if name not in before.trained_on]),
        ("No longer learned from", [name for name in before.trained_on if name not in after.trained_on]),
    ):
        if names:
            changes.append(f"{title}: {listing(map(_as_code, names))}.")
    changed_verdicts = [
        f"{_as_code(log)} was {_VERDICT_TEXT[champion.verdicts[log]]}, and is now {_VERDICT_TEXT[verdict]}."
        for log, verdict in challenger.verdicts.items()
        if verdict != champion.verdicts[log]
    ]
    changes += changed_verdicts[:_MAX_LISTED]
    if (unlisted := len(changed_verdicts) - _MAX_LISTED) > 0:
        changes.append(f"{counted(unlisted, 'more verdict')} changed.")
    return changes


def _as_code(name: str) -> str:
    """Return Markdown that shows a name as it is: on one line, and between enough backticks."""
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    fence = "`" * (1 + max(map(len, re.findall("`+", name)), default=0))
    return f"{fence} {name} {fence}" if "`" in name else f"`{name}`"


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _format_metric(value: float, decimals: int) -> str:
    return "–" if math.isnan(value) else f"{value:.{decimals}f}"
