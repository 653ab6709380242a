"""What each part of sift adds, and what it does with a fault that it never saw."""

from matplotlib.figure import Figure

from pipeline.parts import Part
from pipeline.report import ByProtocol, field, render


def section(part: Part, by_protocol: ByProtocol) -> str:
    results = by_protocol["field"]
    own = results.of(results.like("sift"))
    unseen = [method.removeprefix("sift-without-") for method in own.like("sift-without-")]
    return render("sift", part=part, r=own, unseen=unseen, **field.tables(own))


def figures(part: Part, by_protocol: ByProtocol) -> dict[str, Figure]:
    return {}
