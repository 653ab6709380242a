"""A folder of mixed logs with no labels: which flight to look at, and what is wearing out."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from flightsift.checks.common.limits import GivenLimits
from flightsift.core.calendar import When
from flightsift.core.files import write_atomically
from flightsift.core.spreadsheets import as_csv
from flightsift.intake.labels import Labels
from flightsift.intake.loading import Reading
from flightsift.intake.sources import Logs
from flightsift.maintenance.table import require_own, rows_of
from flightsift.scanning.batch import Model, job_of
from flightsift.scanning.examining import Job
from flightsift.scanning.surveying import Survey, survey

if TYPE_CHECKING:
    import pandas as pd

Place = str | os.PathLike[str] | None


def fleet(
    logs: Logs,
    model: "Model | None" = None,
    *,
    labels: "Labels | None" = None,
    html: Place = None,
    csv: Place = None,
    positions: bool = True,
    limits: GivenLimits = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    vehicle: int | None = None,
    msg_folder: Place = None,
    continuous: bool | None = None,
    since: When = None,
    until: When = None,
) -> "pd.DataFrame":
    """Group logs by vehicle, and rank each vehicle's flights by how much they call for a look.

    It needs neither labels nor a model. A second call reads only the files that are new or have changed.

    Args:
        logs: As for `scan`. They may be of any vehicles and formats.
        model: As for `scan`. Its alarms rank a log after those with an incident.
        labels: A `labels.csv`, or a DataFrame like it. Its column `vehicle` overrides the grouping. By
            default, a log's row is sought in its folder, then above it, and then in the working folder.
        html: A folder in which to write `fleet.html`, and a page for each log. The pages also
            remember the logs whose files are gone.
        csv: A file to write the table to.
        positions: False leaves the track and all coordinates out of the pages.
        limits: Changes to the checks' limits, as for `scan`.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: d, h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.
        vehicle: The MAVLink system id to read, if there are several vehicles.
        msg_folder: A folder of `.msg` files, for a ROS bag that lacks its message definitions.
        continuous: Whether the logs are continuous telemetry, and not flights. By default it is guessed.
        since: A date. Earlier data are left out.
        until: A date. Data from then on are left out.

    Returns:
        A row for each log, by vehicle and rank: its `vehicle`, `rank`, `verdict` and `why`, its vehicle's
        `trends`, and a column for each indicator. A copy, or a log that cannot be read, has no rank.

    Example:
        >>> logs = [f"fleet/sim-healthy-0{number}.csv" for number in range(1, 5)]
        >>> flightsift.fleet(logs)["rank"].tolist()
        [1, 2, 3, 4]
    """
    import pandas as pd  # slow to load, and the command does without it

    reading = Reading.of(
        (), (), time_column, time_unit, rate_hz, vehicle, msg_folder, continuous, since, until
    )
    job = job_of(model, reading, limits, positions=positions)
    frame = pd.DataFrame(rows_of(fleet_survey(logs, job, labels, html, csv).members))
    return frame.astype({"rank": "Int64", "flights": "Int64", "deviation": float, "score": float})


def fleet_survey(logs: Logs, job: Job, labels: "Labels | None", html: Place, csv: Place) -> Survey:
    """Survey the fleet, and write its pages and its table."""
    if csv:
        require_own(Path(csv))
    result = survey(logs, job, labels, Path(html) if html else None)
    if csv and result.has_logs:
        write_atomically(Path(csv), as_csv(rows_of(result.members)))
    return result
