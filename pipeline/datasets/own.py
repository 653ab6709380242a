"""A user's own folder of logs with its `labels.csv`, read as `flightsift train` reads them."""

from flightsift.core.errors import listing
from flightsift.detectors.common.matching import common_channels
from flightsift.evaluation.cross_validation import Cases
from flightsift.intake.loading import Reading, load_fleet
from pipeline.config import Params
from pipeline.prepared import Dataset, Description, Entry, GroundTruth


def load(name: str, params: Params) -> Dataset:
    """Read the logs at their own rates, so that a method sees what it would see in use."""
    given = params.own_datasets[name]
    fleet = load_fleet(given.logs, given.labels, Reading.of(**given.model_dump(exclude={"logs", "labels"})))
    truths, faulty = Cases.of(fleet).truths, [recording for recording in fleet.recordings if recording.faulty]
    untimed = [recording.id for recording in faulty if fleet.labels[recording.id].start_s is None]
    skipped = {}
    if untimed or not faulty:
        lack = f"there is no start_s for {listing(untimed, 2)}" if untimed else "no log is labelled faulty"
        skipped = dict.fromkeys(("paper", "lstm_paper"), f"it scores the steps of a fault, and {lack}")
    elif ended := [r.id for r in faulty if truths[r.id].faults[0].end_s < r.duration_s - params.paper.bag_s]:
        skipped["paper"] = (
            f"it takes the last bag of a log, and the fault is over by then in {listing(ended, 2)}"
        )
    description = Description(
        clock=params.prepare,
        channels=dict.fromkeys(("paper", "lstm_paper"), common_channels(fleet.recordings)[0]),
        paper_faults=sorted({str(recording.label) for recording in faulty}),
        skipped=skipped,
        user_supplied=True,
    )
    entries = [Entry(recording, truths[recording.id]) for recording in fleet.recordings]
    return Dataset(
        entries, description, GroundTruth(title=name, onsets_known=not untimed, unreadable=fleet.unreadable)
    )
