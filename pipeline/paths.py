"""Where the stages keep their files, relative to the folder that holds `dvc.yaml`."""

from pathlib import Path

PARAMS = Path("params.yaml")
CHECKED = Path("data/params.ok")
STAGE_PARAMS = Path("data/params")
RAW = Path("data/raw")
PREPARED = Path("data/prepared")
STUDIES = Path("data/studies")  # Optuna's databases, from which an interrupted search resumes
TUNED = Path("data/tuned")
PREDICTIONS = Path("data/predictions")
MODELS = Path("models")
# DVC empties a stage's output before it starts, so finished fits wait here until the last one is done.
UNFINISHED = MODELS / ".unfinished"
REPORTS = Path("reports")
PARTS = REPORTS / "parts"
METRICS = REPORTS / "metrics"
PLOTS = REPORTS / "plots"
