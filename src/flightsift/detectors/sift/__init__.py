"""sift, the default method. docs/sift.md explains it.

Scoring, in order:

    normalisation   channels in standard deviations, and how stale each reading is
    regression      each channel predicted from the others and from the past
    features        running statistics of the residuals
    novelty         three test statistics that need no label
    discriminant    a linear discriminant of the features for each labelled fault
    decision        each test against its threshold, and the score
    model           all of these as one scorer; `evidence` then names the sensors

Training is in `train`, which uses `training_set`, `weak_labels` and `calibration`. `detector` scores whole
logs, and `stream` live ones.

The constants in these modules were tuned on ALFA, unless they only bound memory or guard against overflow.
docs/sift.md lists the other data that the design saw.
The constants are not saved with a model, so changing one that scoring uses changes how saved models score.
"""
