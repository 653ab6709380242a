"""sift, the default method. docs/methods/sift.md explains it.

Scoring, in order:

    ../residuals    each channel predicted from the others and from the past, and features of the residuals
    comparison      the features against their range in training, and against the flight's own past
    tests/          the named tests, each with its fit, its statistic and its threshold
    scoring         the test statistics combined into one score
    holding         an alarm kept on while its fault lasts
    evidence        the weight of each sensor in an alarm

Training, in order:

    days            the day of each flight, by which flights are held out
    training_set    the flights, with cross-fitted features
    weak_labels     each fault's onsets and discriminants, from one label for each log
    calibration     thresholds from held-out scores
    train           the whole procedure

`model` holds what training found and saves it as arrays, and `migration` converts the arrays of earlier
releases. `detector` scores whole logs, and `stream` scores live ones.

A number that scoring uses is a dataclass field with a default, and is saved with the model. A module constant
serves only training, bounds memory or guards against overflow. Tuned numbers say what they were tuned on.
"""
