"""Reads a fleet's logs as `flightsift train` does, with the usual choice of channels and flights."""

from dataclasses import replace

from flightsift.core.recording import Recording
from flightsift.logs.reading import LogSource, open_log
from flightsift.logs.topics import ReadOptions


def read(source: LogSource, name: str, label: str, rate_hz: float | None = None) -> Recording:
    log = open_log(source, name, ReadOptions(rate_hz=rate_hz))
    return replace(log.recording(log.choose()), label=label)
