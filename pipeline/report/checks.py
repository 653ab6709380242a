"""The section on the checks, which need no training, on the casebook."""

from matplotlib.figure import Figure

from pipeline.parts import Part
from pipeline.report import ByProtocol, render


def section(part: Part, results: ByProtocol) -> str:
    return render("checks", part=part, r=results["field"])


def figures(part: Part, results: ByProtocol) -> dict[str, Figure]:
    return {}
