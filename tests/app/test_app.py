"""`flightsift app`, running in a process of its own, through a browser and through plain requests."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from playwright.sync_api import expect

import flightsift
from tests.support import table
from tools.running_app import RunningApp
from tools.sample_flights import Quadcopter

pytestmark = pytest.mark.slow
MARKUP = "<img src=x onerror=window.hacked=1>"
QUAD = "000000000000000000000001"


def flight(day):
    return Quadcopter(day, 40, date=datetime(2025, 3, 1, 10, tzinfo=UTC) + timedelta(days=day))


def as_file(name, data):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": data}


def visible_files(folder):
    return sorted(path.name for path in folder.iterdir() if path.name != "pages" and ".lock" not in path.name)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "fleet").mkdir()
    return tmp_path / "fleet"


@pytest.fixture
def app(folder):
    with RunningApp(folder, "--largest-upload", "2") as running:
        yield running


@pytest.fixture
def page(browser):
    trouble, page = [], browser.new_page()
    page.on("pageerror", trouble.append)
    expect.set_options(timeout=60_000)
    yield page
    page.close()
    assert trouble == []


def save(page, control, verb="Save", **values):
    page.wait_for_selector("[data-app=idle]")
    page.get_by_role("button", name=control).first.click()
    for name, value in values.items():
        page.fill(f"dialog [name={name}]", value)
    with page.expect_navigation(timeout=120_000):
        page.locator("dialog").get_by_role("button", name=verb).click()


def test_from_an_empty_folder_to_a_closed_finding_and_a_model_and_the_same_after_a_restart(folder, page, cli):
    with RunningApp(folder) as app:
        page.goto(app.address)
        expect(page.locator("h1")).to_have_text("No log has been read yet.")
        page.set_input_files("#drop input", [as_file(f"{n}.bin", flight(n).ardupilot()) for n in range(6)])
        expect(page.locator("h1")).to_have_text("The vehicle has no open finding.")
        page.set_input_files("#drop input", as_file("0.bin", flight(6).lose_motor(20).ardupilot()))
        expect(page.locator("h1")).to_have_text("At 20.0 s, motor 3 probably lost its thrust.")
        assert "Since 5.bin" in page.inner_text("#changes")
        save(page, "Label this flight", label="propeller", start_s="20")
        expect(page.locator("#labelled b")).to_have_text("propeller")
        page.get_by_role("link", name="the fleet").click()
        save(page, "Name this vehicle", name=MARKUP)
        expect(page.locator("section h2")).to_have_text(f"{MARKUP} crashed")
        save(page, "Record a repair", note=f"=new propeller {MARKUP}")
        expect(page.locator("h1")).to_have_text("The vehicle has no open finding.")
        save(page, "Train a model", "Train")
        expect(page.get_by_role("status")).to_contain_text("on 7 logs")
        assert page.evaluate("window.hacked") is None

    assert "'=new propeller" in (folder / "maintenance.csv").read_text()
    rows = cli("fleet", folder, "--json").objects  # the command sees all that the app did
    assert {(row["vehicle"], row["score"] is not None) for row in rows} == {(MARKUP, True)}
    assert [(row["log"], row["label"]) for row in rows if row["label"]] == [("0-2.bin", "propeller")]

    with RunningApp(folder) as app:
        page.goto(app.address)
        expect(page.locator("section h2")).to_have_text(f"{MARKUP} no open finding")
        (folder / "later.bin").write_bytes(flight(7).lose_motor(25).ardupilot())
        expect(page.locator("section li").first).to_contain_text("It came back after it was repaired")
        save(page, "Record a repair", note="new ESC")
        page.wait_for_selector("[data-app=idle]")
        page.get_by_role("link", name="History").click()
        expect(page.locator("#records tr")).to_have_count(4)
        page.get_by_role("link", name="later.bin").first.click()
        assert "its sift, trained on 7 flights" in page.inner_text("footer")
        save(page, "Label this flight", label="ESC")
        page.get_by_role("link", name="the fleet").click()
        save(page, "Train a model", "Train")
        expect(page.get_by_role("status")).to_contain_text("on 8 logs")
        assert page.evaluate("window.hacked") is None


def test_a_wrong_file_is_named_and_not_kept(app, folder, page):
    page.goto(app.address)
    expect(page.locator("h1")).to_have_text("No log has been read yet.")
    files = [as_file("photo.bin", b"\x89PNG\r\n"), as_file("big.bin", bytes(2_100_000))]
    page.set_input_files("#drop input", [*files, as_file("good.bin", flight(0).ardupilot())])
    expect(page.get_by_role("status")).to_have_text("1 of 3 files are in the fleet.")
    assert (
        "photo.bin: it is a picture or a PDF, not a log. big.bin is over the limit of 2 MB"
        in page.inner_text("#work")
    )
    assert visible_files(folder) == ["good.bin"]


def test_an_upload_over_the_limit_is_refused_whether_or_not_it_states_its_size(app, folder):
    assert app.request("PUT", "/api/logs/a.bin", Content_Length="3000000")[0] == 413
    assert app.request("PUT", "/api/logs/a.bin", iter([bytes(1_000_000), bytes(1_000_001)]))[0] == 413
    assert visible_files(folder) == []


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Host": "other.test"},
    ],
)
def test_a_request_from_another_site_is_refused(app, folder, headers):
    assert app.request("GET", "/fleet.html", Origin=app.address)[0] == 200
    assert app.request("GET", "/fleet.html", **headers)[0] in (400, 403)
    assert app.drop("a.csv", b"time,roll\n0,1\n1,0\n2,3\n", **headers)[0] in (400, 403)
    assert visible_files(folder) == []


def test_no_name_or_link_leads_out_of_the_folder(app, folder, tmp_path):
    log = b"time,roll\n0,1\n1,0\n2,3\n"
    for name in ("../out.csv", "..\\out.csv", "/out.csv", ".hidden", "labels.csv", "a\nb.csv", "NUL.csv", ""):
        assert app.drop(name, log)[0] in (400, 404), name
    (tmp_path / "outside.html").write_text('<meta name="generator" content="flightsift">')
    for path in ("/../../outside.html", "/%2e%2e/%2e%2e/outside.html", f"/{tmp_path}/outside.html"):
        assert app.request("GET", path)[0] == 404, path
    log_id = json.loads(app.drop("a.csv", log)[1])["log_id"]
    (tmp_path / "theirs.csv").write_text("log,label\n")
    (folder / "labels.csv").symlink_to(tmp_path / "theirs.csv")
    assert "writes only inside" in app.act("label", log_id=log_id, label="x")[1]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fleet", "outside.html", "theirs.csv"]
    assert (tmp_path / "theirs.csv").read_text() == "log,label\n"


def test_two_apps_and_a_command_that_write_at_once_lose_nothing(app, folder):
    def drop_and_label(day):
        own = (app, second)[day % 2]
        log_id = json.loads(own.drop("00000001.BIN", flight(day).ardupilot())[1])["log_id"]
        return own.act("label", log_id=log_id, label=f"fault {day}")[0]

    (folder / "mine.bin").write_bytes(flight(9).ardupilot())
    with RunningApp(folder) as second, ThreadPoolExecutor(7) as pool:
        by_command = pool.submit(
            flightsift.label, folder / "mine.bin", "fault 9", labels=folder / "labels.csv"
        )
        assert list(pool.map(drop_and_label, range(6))) == [200] * 6
        by_command.result()
    rows = flightsift.fleet(folder)
    assert sorted(rows["label"]) == [f"fault {day}" for day in (*range(6), 9)]
    assert [int(date[8:10]) - 1 for date in rows["started_at"]] == [int(label[-1]) for label in rows["label"]]
    assert len(list(folder.glob("pages/*.*.html"))) == 7


def test_a_kill_loses_nothing_that_was_answered_and_leaves_no_half_log(folder):
    with RunningApp(folder) as app:
        log_id = json.loads(app.drop("a.bin", flight(0).lose_motor(20).ardupilot())[1])["log_id"]
        assert app.act("label", log_id=log_id, label="propeller")[0] == 200
        assert app.act("record", vehicle=QUAD, action="repaired", note="new propeller")[0] == 200
        for day in range(1, 30):
            (folder / f"{day}.bin").write_bytes(flight(day).ardupilot())
        with socket.create_connection(("127.0.0.1", app.port)) as half:
            data = flight(40).ardupilot()
            head = (
                f"PUT /api/logs/half.bin HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(data)}\r\n\r\n"
            )
            half.sendall(head.encode() + data[: len(data) // 2])
            while not (folder / "pages/1.bin.html").exists():  # so that it dies in the middle of a scan
                time.sleep(0.01)
            app.process.kill()
    with RunningApp(folder) as app:
        assert app.wait_until_idle()["error"] is None
        fleet = app.request("GET", "/fleet.html")[1]
        assert ("1 of 30 logs is anomalous" in fleet, "has no open finding" in fleet) == (True, True)
        assert "<b>propeller</b>" in app.request("GET", "/a.bin.html")[1]


def test_a_damaged_labels_file_is_reported_until_it_is_mended(app, folder, page):
    app.drop("a.bin", flight(0).ardupilot())
    page.goto(app.address)
    (folder / "labels.csv").write_text("log,label\na.bin,\n")
    expect(page.locator("#work")).to_contain_text("line 2: the label of a.bin is empty")
    (folder / "labels.csv").write_text("log,label\na.bin,healthy\n")
    expect(page.locator("tbody")).to_contain_text("Labelled 'healthy'")


def test_a_mistyped_folder_or_a_port_in_use_is_named(app, folder, cli):
    assert "there is no folder" in cli("app", folder / "typo").err
    assert f"cannot listen on port {app.port}" in cli("app", folder, "--port", app.port).err


def test_a_gone_log_s_label_is_not_that_of_the_flight_that_took_its_name(app, folder):
    gone = json.loads(app.drop("1.bin", flight(0).lose_motor(20).ardupilot())[1])["log_id"]
    (folder / "1.bin").write_bytes(flight(1).ardupilot())
    (folder / "labels.csv").write_text("log,label\n1.bin,healthy\n")
    assert app.act("label", log_id=gone, label="motor")[0] == 200
    assert flightsift.fleet(folder)["label"].tolist() == ["healthy"]
    assert "<b>motor</b>" in app.request("GET", "/1.bin.html")[1]


def test_a_table_with_one_new_flight_is_kept(app, folder):
    flights = [table(n, duration_s=20).assign(flight=f"f{n}") for n in range(3)]
    for count in (2, 3, 3):
        assert app.drop("all.csv", pd.concat(flights[:count]).to_csv(index=False).encode())[0] == 200
    assert visible_files(folder) == ["all-2.csv", "all.csv"]
