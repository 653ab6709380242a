"""Each method, trained on one side of a split. It gives a row for every series of the other side."""

import numpy as np
import pandas as pd

from flightsift.detectors.gtda.learning import learn
from flightsift.detectors.gtda.pictures import Album, draw
from flightsift.detectors.gtda.settings import GtdaSettings
from flightsift.core.recording import Floats
from pipeline.series.prepared import Split, Stored

_LONGEST, _STRETCHES = 4096, 1024


def network(split: Split, settings: GtdaSettings, seed: int, located: bool = False) -> pd.DataFrame:
    if not settings.resample:  # it gets as many updates all the same, or the ablation would measure those
        growth = max(split.labels.mean(), 1 - split.labels.mean()) * (1 + 1 / settings.ratio)
        settings = settings.model_copy(update={"epochs": round(settings.epochs * max(growth, 1))})
    album = Album.of(split.train, settings)
    trained, curves = learn(album, split.labels, settings, seed)
    pictures = np.array([draw(sample, album.spans, settings) for sample in split.test])
    probabilities, _, features = trained.examine(pictures)
    found = pd.DataFrame({"score": probabilities, "said": probabilities > 0.5})
    found["loss"] = pd.Series([curves["loss"]])  # in the first row
    if seed == 0:  # for the figures
        found = found.assign(features=list(features[:, 0]), picture=list(pictures.reshape(len(found), -1)))
    return found.assign(map=list(trained.locate(pictures)[:, 0])) if located else found


def baseline(name: str, split: Split, seed: int) -> pd.DataFrame:
    if name == "minirocket":
        scores = _minirocket(split, seed)
    else:
        scores = np.array([1.0 if name == "always-on" else split.labels.mean() - 0.5 for _ in split.test])
    return pd.DataFrame({"score": scores, "said": scores > 0})


def _minirocket(split: Split, seed: int) -> Floats:
    """Dempster, Schmidt and Webb (2021), with the ridge classifier that they pair it with."""
    from sklearn.linear_model import RidgeClassifierCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sktime.transformations.panel.rocket import MiniRocket, MiniRocketMultivariate

    train, test = _panel(split.train), _panel(split.test)
    kernels = (MiniRocket if train.shape[1] == 1 else MiniRocketMultivariate)(random_state=seed).fit(train)
    ridge = make_pipeline(StandardScaler(), RidgeClassifierCV(np.logspace(-3, 3, 10)))
    ridge.fit(kernels.transform(train).to_numpy(float), split.labels)
    return np.asarray(ridge.decision_function(kernels.transform(test).to_numpy(float)))


def _panel(stored: Stored) -> Floats:
    """A series too long for it becomes the least, mean and greatest value of equal stretches."""
    panel = []
    for ((values, _),) in stored:
        if values.size > _LONGEST:
            firsts = np.arange(_STRETCHES) * values.size // _STRETCHES
            means = np.add.reduceat(values, firsts, dtype=float) / np.diff(firsts, append=values.size)
            values = np.array(
                [np.minimum.reduceat(values, firsts), means, np.maximum.reduceat(values, firsts)]
            )
        panel.append(np.atleast_2d(values))
    return np.array(panel, float)
