"""sift, the default method. docs/sift.md explains it.

Scoring, in order:

    normalisation   channels in standard deviations, and how stale each reading is
    regression      each channel predicted from the others and from the past
    features        running statistics of the residuals
    novelty         three test statistics that need no label
    relative        the features against the flight's own past, and three tests of change
    steady          the shares of motors or cylinders against those of other flights, and constants
    discords        with `adapt`, stretches that are unlike any in training
    discriminant    a linear discriminant of the features for each labelled fault
    decision        each test against its threshold, and the score
    model           all of these as one scorer; `evidence` then names the sensors

Training is in `train`, which uses `days`, `training_set`, `weak_labels`, `thresholds` and `calibration`.
`detector` scores whole logs, and `stream` live ones.

Each constant says which data it was tuned on, unless it only bounds memory or guards against overflow.
The constants are not saved with a model, so changing one that scoring uses changes how saved models score.
"""
