"""Bell et al.'s Table 2 and claims under its own protocol, and our departures on whole flights."""

from matplotlib.figure import Figure

from pipeline.headlines import TRIVIAL
from pipeline.parts import Part
from pipeline.report import ByProtocol, render
from pipeline.report.claims import Claim, judged
from pipeline.report.comparisons import score_bars
from pipeline.report.results import Results

_COLUMNS = {
    "Precision": ("precision", 3),
    "Recall": ("recall", 3),
    "Accuracy": ("accuracy", 3),
    "Delay, s": ("delay_mean_s", 2),
    "Delay from the onset, s": ("delay_from_onset_mean_s", 2),
    "Healthy steps flagged": ("false_positive_share", 3),
}
_FIELD_COLUMNS = {
    "Right verdicts": ("right_verdicts", 1),
    "False alarms": ("false_alarm_verdicts", 1),
    "Median delay, s": ("delay_median_s", 1),
    "PR-AUC": ("pr_auc", 2),
    "Right, with a threshold from hindsight": ("hindsight_right_verdicts", 1),
    "Injected faults above the threshold": ("injected_alarm_share", 2),
}
_STATIC, _DYNAMIC = ("stacked-lstm-st",), ("stacked-lstm-dt",)
_CLAIMS = (
    Claim("the dynamic threshold raises accuracy", "stacked-lstm-dt", _STATIC, "accuracy"),
    Claim("the dynamic threshold raises precision", "stacked-lstm-dt", _STATIC, "precision"),
    Claim("the dynamic threshold shortens the delay", "stacked-lstm-dt", _STATIC, "delay_mean_s", 2, -1),
    Claim("the weighted loss raises accuracy", "stacked-lstm", _DYNAMIC, "accuracy"),
    Claim("the weighted loss raises precision", "stacked-lstm", _DYNAMIC, "precision"),
)


def _own(results: Results) -> Results:
    """Return the rows of Bell et al.'s protocol. The DA-DI-MIL paper's rows are filed under `paper` too."""
    return Results(results.rows[results.rows["metric"].isin([metric for metric, _ in _COLUMNS.values()])])


def section(part: Part, by_protocol: ByProtocol) -> str:
    results = by_protocol["paper"]
    table = _own(results).table(_COLUMNS)
    claims, ablations = judged(_CLAIMS, results), _ablations(by_protocol["field"])
    return render("stacked_lstm", part=part, r=results, claims=claims, table=table, ablations=ablations)


def _ablations(results: Results) -> str:
    """Return the table of whole flights with each departure undone, or nothing if no such row was run."""
    rows = [name for name in results.methods if name.startswith(("stacked-lstm", "no-network"))]
    return results.of(rows).table(_FIELD_COLUMNS) if len(rows) > 1 else ""


def figures(part: Part, by_protocol: ByProtocol) -> dict[str, Figure]:
    results = by_protocol["paper"]
    panels = {heading: _COLUMNS[heading][0] for heading in ("Accuracy", "Precision", "Recall")}
    title = f"The stacked LSTM paper's protocol on {part.title}"
    return {"lstm_paper": score_bars(_own(results), panels, TRIVIAL, title)}
