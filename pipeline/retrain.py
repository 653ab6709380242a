"""No stage: retrain sift on a prepared data set, and let it meet the champion in the registry."""

from pathlib import Path

from flightsift.cli.output import add_to
from flightsift.detectors.sift.detector import Sift
from flightsift.api.labels import Label
from flightsift.api.loading import Fleet
from flightsift.api.retrain import Recipe, retrain
from pipeline.budget import chosen_budget
from pipeline.datasets.prepared import Answers, Inputs
from pipeline.entrants import Conditions, entrants
from pipeline.protocols import load_protocol
from pipeline.stage import PREPARED, run


def main(dataset: str, summary: str) -> None:
    """The `field` protocol's flights and settings. The onsets serve to judge, and never to train."""
    inputs, protocol = Inputs.load(PREPARED / dataset), load_protocol("field")
    conditions = Conditions(protocol, chosen_budget(), inputs.description.clock, inputs.description.throttle)
    (settings,) = (
        entrant.settings for entrant in entrants("sift", conditions) if entrant.method == Sift.name
    )
    flights, truths = (
        [example.recording for example in protocol.examples(inputs)],
        Answers.load(PREPARED / dataset).truths,
    )
    labels = {r.id: Label(r.id, str(r.label), dataset, r.group, truths[r.id].onset_s) for r in flights}
    found = retrain(lambda: Fleet(flights, labels, {}), Recipe(dataset, Sift.name, 0, settings))
    print(found)
    add_to(Path(summary), str(found))


if __name__ == "__main__":
    run(main)
