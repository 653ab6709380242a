"""Yang et al. (2024) under its own protocol: our tables beside the published ones, and its claims."""

from matplotlib.figure import Figure

from pipeline.headlines import TRIVIAL
from pipeline.parts import Part
from pipeline.report import ByProtocol, render, sensitivity
from pipeline.report.claims import Claim, judged
from pipeline.report.comparisons import paired_bars, score_bars
from pipeline.report.results import Results

_SCORES = {"F1": "f1", "Precision": "precision", "Recall": "recall", "Accuracy": "accuracy"}
_ABLATIONS = ("da-mil", "da-i-mil", "da-d-mil")
_FIELD_COLUMNS = {
    "Right verdicts": ("right_verdicts", 1),
    "False alarms": ("false_alarm_verdicts", 1),
    "Median delay, s": ("delay_median_s", 1),
    "Right, with a threshold from hindsight": ("hindsight_right_verdicts", 1),
    "Named by their label": ("named_rightly", 2),
    "Injected sensor in the first three, by the own weights": ("own_sensor_top3", 2),
}
_CLAIMS = (
    Claim(
        "DA-DI-MIL marks steps better than the shallow methods",
        "da-di-mil",
        ("lof", "iforest", "ocsvm"),
        "instance_f1",
    ),
    Claim(
        "it marks them better than the other deep ones", "da-di-mil", ("dt-mil", "mhcnn-rnn"), "instance_f1"
    ),
    Claim("both modules together mark them best", "da-di-mil", _ABLATIONS, "instance_f1"),
    Claim("the integral loss improves the steps' F1", "da-i-mil", ("da-mil",), "instance_f1"),
    Claim("the integral loss shortens ADD", "da-di-mil", ("da-d-mil",), "add_steps", 1, -1),
    Claim("the delta operation raises SFA", "da-d-mil", ("da-mil",), "sfa", 4),
    Claim("DT-MIL is the best on events", "dt-mil", ("da-di-mil", *_ABLATIONS), "event_f1"),
)


def _methods(results: Results) -> Results:
    """Return the results without the sweeps and the tuned runs, which have tables of their own."""
    return results.of([m for m in results.having("instance_f1") if "@" not in m and not m.endswith("tuned")])


def _departures(results: Results) -> str:
    """Return the table of whole flights with each change undone, or nothing if no such row was run."""
    rows = [*results.like("da-"), *(rival for rival in ("dt-mil", "mhcnn-rnn") if rival in results.methods)]
    return results.of(rows).table(_FIELD_COLUMNS, spread=False) if len(rows) > 1 else ""


def section(part: Part, by_protocol: ByProtocol) -> str:
    results = by_protocol["paper"]
    events = {heading: (f"event_{name}", 3) for heading, name in _SCORES.items()}
    events |= {"F1, uncorrected": ("event_f1_uncorrected", 3)}
    events |= {"ADD, steps": ("add_steps", 1), "ADD within the fault": ("add_within_fault_steps", 1)}
    steps = {heading: (f"instance_{name}", 3) for heading, name in _SCORES.items()}
    steps |= {"SFA": ("sfa", 4), "Parameters": ("parameters", 0), "Size, kB": ("model_kb", 0)}
    shown = _methods(results)
    return render(
        "da_di_mil",
        part=part,
        r=results,
        field=by_protocol["field"],
        departures=_departures(by_protocol["field"]),
        claims=judged(_CLAIMS, results),
        events=shown.table(events),
        steps=shown.table(steps),
        sensitivity=sensitivity.section(part, results),
    )


def figures(part: Part, by_protocol: ByProtocol) -> dict[str, Figure]:
    results = by_protocol["paper"]
    panels = {"F1 of the steps": "instance_f1", "F1 of the events, corrected": "event_f1"}
    shown, title = _methods(results), part.title
    pairs = {heading: (f"event_{name}_uncorrected", f"event_{name}") for heading, name in _SCORES.items()}
    learners = shown.of([method for method in shown.methods if method not in TRIVIAL])
    return {
        "paper": score_bars(shown, panels, TRIVIAL, f"The DA-DI-MIL paper's protocol on {title}"),
        "paper-correction": paired_bars(
            learners,
            pairs,
            ("before", "after"),
            f"Events on {title}, before and after the location correction",
        ),
    } | sensitivity.figures(part, results)
