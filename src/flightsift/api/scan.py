"""A verdict for each log. One that cannot be assessed says why, and the rest go on."""

import os

from flightsift.checks.common.limits import GivenLimits
from flightsift.core.calendar import When
from flightsift.intake.loading import Reading
from flightsift.intake.sources import Logs
from flightsift.scanning.batch import Model, findings, job_of
from flightsift.verdict.finding import Finding


def scan(
    logs: Logs,
    model: "Model | None" = None,
    *,
    html: str | os.PathLike[str] | None = None,
    positions: bool = True,
    limits: GivenLimits = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    vehicle: int | None = None,
    msg_folder: str | os.PathLike[str] | None = None,
    continuous: bool | None = None,
    since: When = None,
    until: When = None,
) -> list[Finding]:
    """Say whether each log is healthy, and if not, when and on which part.

    Args:
        logs: A log, a list of logs, or a dict from name to log. A log is a path, a DataFrame or a
            `Recording`. A folder stands for the logs in it.
        model: A trained `Detector`, the folder of a saved one, or an MLflow address such as
            `models:/NAME@champion`. Without one, the checks alone judge each log.
        html: A folder in which to write a page for each log, and an index of all the pages that are there.
        positions: False leaves the track and all coordinates out of the pages, so that they can be shared.
        limits: Changes to the checks' limits: a TOML file, or a dict such as `{"vibration": {"clips": 500}}`.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: d, h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.
        vehicle: The MAVLink system id to read, if there are several vehicles.
        msg_folder: A folder of `.msg` files, for a ROS bag that lacks its message definitions.
        continuous: Whether the logs are continuous telemetry, and not flights. By default it is guessed.
        since: A date. Earlier data are left out.
        until: A date. Data from then on are left out.

    Returns:
        A `Finding` for each log, in their order, and for each flight of a table that has a `flight` column.
        A log that cannot be assessed raises no error: it gets the verdict "unassessed" and a reason.

    Example:
        >>> findings = flightsift.scan(["fleet/sim-healthy-01.csv", "fleet/sim-engine-01.csv"], "model")
        >>> [finding.verdict for finding in findings]
        ['healthy', 'anomalous']
    """
    reading = Reading.of(
        (), (), time_column, time_unit, rate_hz, vehicle, msg_folder, continuous, since, until
    )
    return list(findings(logs, job_of(model, reading, limits, html is not None, positions), html))
