"""Stage: train MCDA, its variants and its ablations, and keep what each says of the held-out flights."""

import json
from typing import Any

from flightsift.detectors.mcda.detector import Mcda
from flightsift.parallel.pool import run_tasks
from pipeline.datasets.prepared import Inputs
from pipeline.precursors.choices import SIMULATED, bag_settings, chosen_budget, model_settings
from pipeline.precursors.trials import Ground, Rows, Trial, folds, in_the_field, last_bag, save_rows
from pipeline.stage import PRECURSORS, PREPARED, entry, run

VARIANTS = ("mcda-v", "mcda-mil", "mcda-m")


def tried(ground: Ground, trial: Trial) -> Rows:
    if trial.protocol == "paper":
        train, test = trial.sides([last_bag(recording, ground.bags) for recording in ground.recordings])
        detector = trial.trained(train)
        return [trial.row(bag, score=detector.assess(bag).step_scores[-1]) for bag in test]
    train, test = trial.sides(ground.recordings)
    detector = trial.trained(train)
    assert isinstance(detector, Mcda)
    rows = []
    for flight in test:
        attention = detector._attention(flight)
        own = attention._asdict() | {"beta": list(attention.beta), "channels": list(detector.channels)}
        rows.append(trial.row(flight, **in_the_field(detector, flight), **own))
    return rows


def entrants(dataset: str, tuned: dict[str, Any]) -> list[tuple[str, str, str, dict[str, Any], int]]:
    """Each with its protocol, name, method, settings and number of seeds. The slowest come first."""
    budget, settings = chosen_budget(), model_settings(dataset, **tuned)
    paper = settings | {"threshold": 1}  # the protocol sets its own
    found = [("paper", "mcda", "mcda", paper, budget.seeds)]
    if dataset != SIMULATED:
        return found
    field = settings | {"warmup_s": entry("field")["warmup_s"]}
    return [
        ("field", "mcda", "mcda", field, budget.seeds),
        *(("field", name, name, field, budget.side_seeds) for name in VARIANTS),
        *found,
        *(("paper", name, name, paper, budget.seeds) for name in VARIANTS),
        *(
            (
                "paper",
                name,
                "mcda",
                paper | model_settings(dataset, **(tuned | entry(f"mcda.ablations.{name}"))),
                budget.ablation_seeds,
            )
            for name in entry("mcda.ablations")
        ),
    ]


def main(name: str) -> None:
    recordings = Inputs.load(PREPARED / name).recordings
    tuned = json.loads((PRECURSORS / "tuned" / name / "settings.json").read_bytes())
    trials = [
        Trial(protocol, title, method, settings, seed, fold, held_out)
        for protocol, title, method, settings, seeds in entrants(name, tuned)
        for seed in range(seeds)
        for fold, held_out in enumerate(folds(name, recordings, seed))
    ]
    save_rows(
        run_tasks(tried, Ground(recordings, bag_settings(name)), trials, name), PRECURSORS / "mcda" / name
    )


if __name__ == "__main__":
    run(main)
