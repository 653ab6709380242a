"""`make ui` in a fresh clone, in a browser."""

import os
import re
import shutil
import signal
import subprocess
import sys
from functools import partial
from itertools import takewhile

import pandas as pd
import pytest
from playwright.sync_api import expect

from flightsift.tracking.runs import Tracker
from pipeline.ui.imported import import_results
from tests.support import PROJECT, call
from tools.loopback import HOST, free_port

pytestmark = pytest.mark.slow

PART = "reports/parts/flights/da_di_mil/alfa"
AUTHOR = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")


def clone(folder, *paths):
    """Some of the project's files, committed."""
    shutil.copy(PROJECT / "params.yaml", folder)
    for path in paths:
        shutil.copytree(PROJECT / path, folder / path, ignore=shutil.ignore_patterns("*.png"))
    call(folder, "git", "init", "--quiet")
    call(folder, "git", "add", "--all")
    call(folder, "git", *AUTHOR, "commit", "--quiet", "--message", "Start")


def test_each_printed_address_opens_on_its_table_and_outlives_a_reload(tmp_path, browser):
    clone(tmp_path, PART, "reports/parts/flights/baselines/alfa")
    command = [sys.executable, "-m", "pipeline", "ui", str(free_port())]
    options = {"env": os.environ | {"PYTHONPATH": str(PROJECT)}, "stdout": subprocess.PIPE, "text": True}
    committed = pd.read_csv(PROJECT / "reports/results.csv").query(
        "dataset == 'alfa' and method == 'da-di-mil'"
    )
    committed = committed.set_index(["protocol", "metric"])["mean"]
    tables = [
        (
            "da-di-mil paper xi=0.3 snr_db=0",
            {name: committed["mil_paper", name] for name in ("f1", "add", "sfa")},
        ),
        ("da-di-mil field xi=0.3 snr_db=0", {"right_verdicts": committed["field", "right_verdicts"]}),
        ("da-di-mil-tuned paper", {"search_score": None}),
    ]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **options) as server:
        try:
            printed = "".join(takewhile(lambda line: "other data sets" not in line, server.stdout))
            page = browser.new_page(viewport={"width": 1280, "height": 1400})
            page.route(lambda url: not url.startswith(f"http://{HOST}:"), lambda route: route.abort())
            for address, (name, metrics) in zip(re.findall(r"http://\S+", printed), tables, strict=True):
                for step in (partial(page.goto, address), page.reload):
                    step()
                    row = page.locator(".ag-row", has_text=name).first
                    expect(row).to_be_in_viewport(timeout=120_000)
                    cells = page.locator(f'.ag-row[row-id="{row.get_attribute("row-id")}"]')
                    for column, expected in metrics.items():
                        cell = cells.locator(f'[col-id="metrics.`{column}`"]')
                        expect(cell).to_be_in_viewport(ratio=0.9)
                        assert float(cell.inner_text()) == pytest.approx(
                            expected or 0.8, rel=0.01 if expected else 0.3
                        )
                page.screenshot(path=tmp_path / f"{next(iter(metrics))}.png")
        finally:
            os.killpg(server.pid, signal.SIGKILL)


def test_results_are_imported_once_and_as_they_were_committed(tmp_path, monkeypatch):
    clone(tmp_path, PART)
    monkeypatch.chdir(tmp_path)
    import_results()
    tracker = Tracker("alfa", "test", {})
    first = tracker.find({"imported": "true"})
    assert len(first) == len(pd.read_csv(f"{PART}/rows.csv").groupby(["protocol", "method"]))

    (tmp_path / PART / "rows.csv").write_text("protocol,method,metric,mean\npaper,an-experiment,sfa,1\n")
    tracker.client.delete_run(first[0].info.run_id)
    tracker.client.update_run(first[1].info.run_id, name="my own name")
    import_results()
    assert {run.info.run_id for run in tracker.find({})} == {run.info.run_id for run in first[1:]}

    call(tmp_path, "git", *AUTHOR, "commit", "--quiet", "--all", "--message", "Other results")
    import_results()
    assert [run.info.run_name for run in tracker.find({})] == ["an-experiment paper (imported)"]
    tracker.client.delete_experiment(tracker.experiment_id)
    assert len(import_results()) == 1
