"""`make ui` in a fresh clone, in a browser."""

import os
import re
import shutil
import signal
import subprocess
import sys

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


def test_the_first_address_opens_on_the_methods_with_f1_add_and_sfa(tmp_path, browser):
    clone(tmp_path, "reports/parts/flights")
    command = [sys.executable, "-m", "pipeline", "ui", str(free_port())]
    options = {"env": os.environ | {"PYTHONPATH": str(PROJECT)}, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **options) as server:
        try:
            address = next(found[0] for line in server.stdout if (found := re.search(r"http://\S+", line)))
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.route(lambda url: not url.startswith(f"http://{HOST}:"), lambda route: route.abort())
            page.goto(address)
            row = page.locator(".ag-row", has_text="da-di-mil paper xi=0.3 snr_db=0 (imported)")
            expect(row).to_be_in_viewport(timeout=120_000)
            committed = pd.read_csv(tmp_path / PART / "rows.csv").set_index(["protocol", "method", "metric"])
            cells = page.locator(f'.ag-row[row-id="{row.get_attribute("row-id")}"]')
            for column, metric in (("f1", "instance_f1"), ("add", "add_steps"), ("sfa", "sfa")):
                cell = cells.locator(f'[col-id="metrics.`{column}`"]')
                expect(cell).to_be_in_viewport(ratio=0.9)
                expected = committed.at[("paper", "da-di-mil", metric), "mean"]
                assert float(cell.inner_text()) == pytest.approx(expected, rel=0.01)
            expect(page.get_by_text("Load more")).to_have_count(0)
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
    import_results()
    assert {run.info.run_id for run in tracker.find({})} == {run.info.run_id for run in first[1:]}

    call(tmp_path, "git", *AUTHOR, "commit", "--quiet", "--all", "--message", "Other results")
    import_results()
    assert [run.info.run_name for run in tracker.find({})] == ["an-experiment paper (imported)"]
