"""Not a DVC stage. Retrain sift on prepared data, and promote it if it is no worse than the champion."""

from pathlib import Path

from flightsift.api.labels import Label
from flightsift.api.loading import Fleet
from flightsift.api.retrain import Recipe, retrain
from flightsift.cli.output import add_to
from pipeline.config import Params
from pipeline.fit.plan import configurations
from pipeline.paths import PREPARED
from pipeline.prepared import GroundTruth, Inputs
from pipeline.protocols.flights import FieldProtocol


def main(params: Params, dataset: str, summary: str) -> None:
    """The `field` protocol's flights and settings. The onsets serve to judge, and never to train."""
    inputs, truths = Inputs.load(PREPARED / dataset), GroundTruth.load(PREPARED / dataset).truths
    protocol = FieldProtocol(params, dataset, inputs.description)
    sift, *_ = configurations("sift", protocol)
    flights = [example.recording for example in protocol.examples(inputs)]
    labels = {r.id: Label(r.id, str(r.label), dataset, r.group, truths[r.id].onset_s) for r in flights}
    result = retrain(lambda: Fleet(flights, labels, {}), Recipe(dataset, sift.method, 0, sift.settings))
    print(result)
    add_to(Path(summary), str(result))
