"""Drawing a long series, beside Matplotlib: `python -m tools.benchmarks.gtda`.

Both draw the same simulated flight at 224 pixels each way. Matplotlib gets a bare canvas, with no axes to
draw and no file to write. Times are the best of several, in processor time.
"""

import sys
import time
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from flightsift.detectors.gtda.drawing import MARGIN, Ink, Pen, Values, value_span
from pipeline.datasets.degradation import flight_test
from tools.benchmarks.targets import MISSED, report

_SAMPLES = 250_000


def by_matplotlib(pen: Pen, values: Values, span: tuple[float, float]) -> Ink:
    """At 72 dots to the inch, a point is a pixel."""
    figure = Figure(figsize=(pen.columns / 72, pen.rows / 72), dpi=72)
    axes, room = figure.add_axes((0, 0, 1, 1)), MARGIN * (span[1] - span[0])
    axes.set(xlim=(0, values.size - 1), ylim=(span[0] - room, span[1] + room))
    axes.set_axis_off()
    if pen.curve == "line":
        axes.plot(values, "k", linewidth=pen.width, solid_capstyle="round", snap=False)
    else:
        axes.plot(values, "ko", markersize=pen.width, markeredgewidth=0, snap=False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(1 - np.asarray(canvas.buffer_rgba())[..., 0] / 255, np.float32)  # type: ignore[no-untyped-call]


def _seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=9))


def _bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _compare(pen: Pen) -> bool:
    short, long = (flight_test(np.random.default_rng(0), None, n).values for n in (_SAMPLES, 10 * _SAMPLES))
    ours, tenfold = (partial(pen.draw, values, value_span(values)) for values in (short, long))
    ours_s, theirs_s = _seconds(ours), _seconds(partial(by_matplotlib, pen, short, value_span(short)))
    print(f"{pen.curve}s, {_SAMPLES:,} samples: {1000 * ours_s:.2f} ms against {1000 * theirs_s:.0f} ms")
    met = [
        report("speed over Matplotlib's", theirs_s / ours_s, least=20),
        report("time for ten times the samples", _seconds(tenfold) / ours_s, most=12),
        report("memory for ten times the samples", _bytes(tenfold) / _bytes(ours), most=12),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(
        0 if all([_compare(Pen(224, 224, 1.5, "line")), _compare(Pen(224, 224, 1.5, "point"))]) else MISSED
    )
