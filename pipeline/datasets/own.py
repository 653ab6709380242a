"""A user's own folder of logs with its `labels.csv`, read as `flightsift train` reads them."""

from flightsift.api.cross_validation import truths_of
from flightsift.api.loading import Reading, load_fleet
from flightsift.core.errors import listing
from flightsift.detectors.common.inputs import common_channels
from pipeline.config import Params
from pipeline.prepared import Answers, Dataset, Description, Entry


def load(name: str, params: Params) -> Dataset:
    """The logs keep their own rates, so that a method sees what it would see in use."""
    given = params.own_datasets[name]
    fleet = load_fleet(given.logs, given.labels, Reading.of(**given.model_dump(exclude={"logs", "labels"})))
    truths, faulty = truths_of(fleet), [recording for recording in fleet.recordings if recording.faulty]
    untimed = [recording.id for recording in faulty if fleet.labels[recording.id].start_s is None]
    skipped = {}
    if untimed or not faulty:
        lack = f"there is no start_s for {listing(untimed, 2)}" if untimed else "no log is labelled faulty"
        skipped = dict.fromkeys(("paper", "lstm_paper"), f"it scores the steps of a fault, and {lack}")
    description = Description(
        clock=params.prepare,
        channels=dict.fromkeys(("paper", "lstm_paper"), common_channels(fleet.recordings)[0]),
        paper_faults=sorted({str(recording.label) for recording in faulty}),
        skipped=skipped,
        own=True,
    )
    entries = [Entry(recording, truths[recording.id]) for recording in fleet.recordings]
    return Dataset(entries, description, Answers(title=name, timed=not untimed))
