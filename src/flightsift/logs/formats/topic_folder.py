"""A folder with one CSV file for each topic, named `<folder>-<topic>.csv`, as in ALFA."""

from dataclasses import replace
from pathlib import Path

from flightsift.core.errors import FlightsiftError
from flightsift.logs.formats import delimited, topic_files
from flightsift.logs.topics import Contents, ReadOptions

_MAVROS = "mavros-"
# The pipeline's models also read the error of each of these angles, which ALFA does not log.
_COMMANDED_ANGLES = tuple(f"{_MAVROS}nav_info-{turn}" for turn in ("roll", "pitch", "yaw"))


def read(path: Path, options: ReadOptions) -> Contents:
    prefix = f"{path.resolve().name}-"
    tables, failures = {}, {}
    options = options.model_copy(update={"continuous": False})  # one topic cannot show what the log is
    for file in topic_files(path):
        try:
            tables[file.stem.removeprefix(prefix)] = delimited.read(file, options)
        except FlightsiftError as error:
            failures[file.name] = str(error)
    if not tables:
        name, cause = next(iter(failures.items()))
        raise FlightsiftError(f"none of its files can be read; {name}: {cause}")
    # A unit is best told from many rows, and a topic with a single row has no steps at all.
    busiest = max(tables.values(), key=lambda table: sum(topic.times_s.size for topic in table.topics))
    folder = Contents("topic-folder", "table", [], busiest.clock, busiest.time_unit)
    folder.about, folder.restarts_s = busiest.about, busiest.restarts_s
    folder.warnings += [f"{name} was skipped: {cause}" for name, cause in failures.items()]
    for name, table in tables.items():
        if table.guessed_unit and busiest.guessed_unit and table.time_unit != busiest.time_unit:
            told = ReadOptions.model_validate(options.model_dump() | {"time_unit": busiest.time_unit})
            table = delimited.read(next(f for f in topic_files(path) if f.stem == prefix + name), told)
        for topic in table.topics:
            fields = {field.removeprefix("field."): values for field, values in topic.fields.items()}
            if name in _COMMANDED_ANGLES and {"commanded", "measured"} <= fields.keys():
                fields["error"] = (fields["commanded"] - fields["measured"] + 180) % 360 - 180
                folder.on_request.add(f"{name}.error")
            folder.topics.append(replace(topic, name=name, fields=fields))
            if name.startswith(_MAVROS):  # the pipeline's models know ALFA's channels without this
                folder.aliases |= {
                    own.removeprefix(_MAVROS): own for own in folder.topics[-1].channel_names()
                }
        folder.unusable |= {
            f"{name}.{field.removeprefix('field.')}": why for field, why in table.unusable.items()
        }
        folder.warnings += [f"{name}: {warning}" for warning in table.warnings]
    return folder
