"""The examples of docs/guides/extending.md, applied to a copy of the project and run through DVC."""

import os
import re
import shutil

import pandas as pd
import pytest

from flightsift.core.files import digest
from tests.support import PROJECT, call, table
from tools.workspace import make_workspace

pytestmark = pytest.mark.slow

SECTIONS = dict(
    re.findall(
        r"^## Adding a ([\w ]+)\n(.*?)(?=^## |\Z)",
        (PROJECT / "docs/guides/extending.md").read_text(),
        re.S | re.M,
    )
)
USE_THE_METHOD = """
from flightsift.installation import requirements
from flightsift.simulation.toy import toy, toy_fleet
fleet = toy_fleet(0, 16)
search = {"smoothing_s": [0, 1]}
tuning = flightsift.tune(fleet, labels=[r.label for r in fleet], method="largest-z", search=search, trials=2)
flightsift.train(fleet, method=tuning.method, settings=tuning.settings, out="model")
assert flightsift.scan(toy(99, faulty=True), "model")[0].verdict == "anomalous"
assert requirements("largest-z")[1].startswith("largest-z")
"""


def follow(section, folder):
    """A block names its file in its first line. It is a new file, or a change to one."""
    for kind, path, body in re.findall(r"```(python|toml|diff)\n# (\S+)\n(.*?)```", section, re.S):
        file = folder / path
        file.parent.mkdir(exist_ok=True)
        if kind == "diff":
            before, after = (
                "".join(line[1:] for line in body.splitlines(keepends=True) if line[0] != sign)
                for sign in "+-"
            )
            assert file.read_text().count(before) == 1
            body = file.read_text().replace(before, after)
        file.write_text(body)


def publish_gliders(mirror):
    """Returns the digest of the files in the archive."""
    (flights := mirror / "flights").mkdir(parents=True)
    for number in range(12):
        table(number, 65 if number % 3 == 0 else None).to_csv(flights / f"flight-{number}.csv", index=False)
    faults = pd.DataFrame({"flight": [f"flight-{number}" for number in range(0, 12, 3)], "start_s": 65})
    faults.to_csv(flights / "faults.csv", index=False)
    shutil.make_archive(mirror / "gliders/gliders", "zip", flights)
    return digest(flights)


def test_a_new_method_on_a_new_data_set_and_then_a_new_metric(tmp_path):
    folder, mirror = tmp_path / "project", tmp_path / "mirror"
    make_workspace(folder, {"budget": "quick", "paper.folds": 2, "field.folds": 2})
    follow(SECTIONS["method"], folder)
    package, site = folder / "largest-z", tmp_path / "site"
    assert sum(len(file.read_text().splitlines()) for file in package.iterdir()) < 40
    offline = ("--no-deps", "--no-index", "--no-build-isolation")
    call(folder, "python", "-m", "pip", "install", *offline, "--target", site, package)
    module = (package / "largest_z.py").read_text().replace("largest-z", "in-tree")
    (folder / "src/flightsift/detectors/contrib/in_tree.py").write_text(module)
    follow(SECTIONS["data set"].replace('"DIGEST"', repr(publish_gliders(mirror))), folder)
    command = re.search(r"```bash\n(.*)\n```", SECTIONS["data set"])[1].split()
    variables = {
        "PYTHONPATH": f"{folder / 'src'}{os.pathsep}{site}",
        "FLIGHTSIFT_MIRROR": str(mirror),
        "FLIGHTSIFT_WORKERS": "1",
    }

    def run():
        output = call(folder, *command, **variables).stdout
        rows = pd.read_csv(folder / "reports/parts/flights/contrib/gliders/rows.csv")
        return re.findall(r"Running stage '(\w+)", output), rows.set_index(["protocol", "method", "metric"])[
            "mean"
        ]

    stages, scores = run()
    assert stages == ["check", "download", "prepare", "tune", "train", "predict", "evaluate"]
    assert scores["field", "largest-z", "right_verdicts"] == 12
    assert scores["paper", "largest-z", "instance_f1"] > 0.3

    assert scores[:, "in-tree"].equals(scores[:, "largest-z"])
    call(folder, "python", "-m", "pipeline", "report", **variables)
    assert "largest-z" in set(pd.read_csv(folder / "reports/results.csv")["method"])
    assert "| `largest-z` |" in (folder / "reports/README.md").read_text(encoding="utf-8")
    contract = re.search(r"```python\n(import flightsift\n.*?)```", SECTIONS["method"], re.S)[1]
    call(folder, "python", "-c", contract + USE_THE_METHOD, **variables)

    follow(SECTIONS["metric"], folder)
    stages, more = run()
    assert stages == ["check", "evaluate"]
    assert more["field", "largest-z", "alarms_per_flight"] > 0
    assert more.drop("alarms_per_flight", level="metric").equals(scores)
