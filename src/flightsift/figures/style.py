"""The look that all figures share. The colours stay distinct under red-green colour blindness."""

from io import BytesIO

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

BLUE, ORANGE, RED, GREY, LIGHT, INK = "#0072b2", "#e69f00", "#d55e00", "#8c8c8c", "#e3e3e3", "#222222"
_LARGE_PNG = 300_000  # bytes; figures are kept in git, so a larger one gets a palette


def label_rows(axes: Axes, names: list[str], size: float = 10) -> None:
    """Name the rows from the top down, and drop the frame."""
    axes.set_yticks(range(len(names)), names, fontsize=size, parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)


def as_png(figure: Figure) -> bytes:
    """Render a figure as PNG. The same figure gives the same bytes, so git shows no needless change."""
    stream = BytesIO()
    figure.savefig(stream, format="png", dpi=110, metadata={"Software": None})
    if stream.tell() > _LARGE_PNG:
        paletted, stream = Image.open(stream).convert("RGB").quantize(), BytesIO()
        paletted.save(stream, format="png", optimize=True)
    return stream.getvalue()
