"""The pages, in headless Chromium with the network off."""

import base64
import re
import shlex
import zlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import flightsift
from flightsift import FlightsiftError, scan, train
from flightsift.maintenance.inventory import Member
from flightsift.maintenance.vehicles import compare
from flightsift.pages.fleet import write_fleet_pages
from flightsift.pages.rendering import command_line
from flightsift.pages.site import Site
from flightsift.scanning import batch as scanning
from tests.support import table
from tools.sample_flights import Quadcopter

MARKUP = "<script>window.hacked=1</script><img src=x onerror=window.hacked=1>"
PHONE = {"viewport": {"width": 390, "height": 750}, "is_mobile": True, "has_touch": True}
# Whether any word is spread over two lines, though it would fit on one.
BROKEN_WORDS = """() => {
  const walker = document.createTreeWalker(document.querySelector("#findings"), NodeFilter.SHOW_TEXT);
  const broken = [];
  while (walker.nextNode()) for (const word of walker.currentNode.data.matchAll(/\\w{2,20}/g)) {
    const range = new Range();
    range.setStart(walker.currentNode, word.index);
    range.setEnd(walker.currentNode, word.index + word[0].length);
    if (range.getClientRects().length > 1) broken.push(word[0]);
  }
  return broken;
}"""


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """By a model, and then by the checks alone."""

    def flight(seed, fault_s=None):
        return table(seed, fault_s).rename(columns={"roll": MARKUP, "command": "=1+1"})

    folder = tmp_path_factory.mktemp("pages")
    twice = flight(12, fault_s=50)
    twice["heading"] += 300 * twice["time"].between(15, 20)
    gapped = flight(13)
    logs = {"fine.csv": flight(10), "index": flight(11).head(2), f"../{MARKUP}": twice}
    logs["gapped"] = gapped[~gapped["time"].between(30, 35)]
    scan(logs, train([flight(seed) for seed in range(5)], method="regression"), html=folder)
    crash = Quadcopter(modes={0: "STABILIZE", 10: "LOITER"}, messages={20: MARKUP[:60]}).lose_motor()
    (folder / "crash.bin").write_bytes(crash.ardupilot())
    scan(folder / "crash.bin", html=folder)
    return folder


@pytest.fixture
def visit(browser, pages):
    trouble = []

    def visit(name, **device):
        page = browser.new_context(offline=True, **device).new_page()
        page.on("pageerror", trouble.append)
        page.on(
            "request",
            lambda r: r.is_navigation_request() or r.url.startswith("data:") or trouble.append(r.url),
        )
        page.goto((pages / name).as_uri())
        if name != "index.html" and "index" not in str(name):
            page.wait_for_selector("[data-ready]")
        return page

    yield visit
    for context in browser.contexts:
        context.close()
    assert trouble == []


def axes(page, title):
    """The ranges of a plot: from, to, low and high."""
    svg = page.locator(f".plot > svg[aria-label='{title}']").last
    return [float(svg.get_attribute(f"data-{end}")) for end in ("from", "to", "low", "high")]


def titles(page, section):
    return page.locator(f"#{section} figcaption b").all_inner_texts()


def test_the_index_lists_both_scans_and_names_stay_text(visit):
    page = visit("index.html")
    assert page.inner_text("h1") == "2 of 5 logs are anomalous, and 1 could not be assessed."
    links = page.locator("td a").all_inner_texts()
    assert (links[:2], links[-1]) == (["crash.bin", f"../{MARKUP}"], "index")
    assert page.evaluate("window.hacked") is None
    page.click("td >> text=index")
    assert page.inner_text("h1").startswith("It could not be assessed: index has 0.05 s of flight")


def test_a_page_has_the_diagnosis_and_the_standard_plots_with_units(visit):
    page = visit("crash.bin.html")
    assert page.inner_text("h1") == "At 30.0 s, motor 3 probably lost its thrust."
    assert re.search(r"multirotor.*ArduCopter V4\.5\.7.*2025-03-01 10:00", page.inner_text("dl"), re.DOTALL)
    assert titles(page, "evidence") == ["Thrust that each motor gives, of its usual, %", "Motor outputs, %"]
    assert page.locator("#evidence .limit").count() == 2
    assert set(titles(page, "standard")) >= {
        "Roll, °",
        "Motors, µs",
        "Height above the start, m",
        "Speed, m/s",
        "Battery voltage, V",
        "GPS",
        "Vibration, m/s²",
    }
    assert page.locator("#standard figure:has-text('Motors') path.line").count() == 4
    assert page.locator("#standard figure:has-text('Vibration') .limit").count() == 1
    assert (len(titles(page, "spectrum")), "47.39" in titles(page, "track")[0]) == (1, True)
    assert page.evaluate("window.hacked") is None


def test_keys_step_through_the_events_in_order_of_time(visit):
    page = visit("crash.bin.html")
    seen = []
    for key in ("n", "ArrowRight", "n", "p", "p", "p", "ArrowLeft"):
        page.keyboard.press(key)
        seen.append(page.inner_text("#now").split(" · ")[1])
    assert seen == ["lost control", "impact", "impact", "lost control", "lost thrust", MARKUP[:60], "LOITER"]
    assert axes(page, "Roll")[:2] == pytest.approx([5, 15])
    page.uncheck("#types [value=message]")
    page.click("#next")
    assert "lost thrust" in page.inner_text("#now")
    page.click("#strip path.incident >> nth=0")
    assert titles(page, "evidence") == ["Acceleration, m/s²", "Speed, m/s"]


def test_zooming_moves_every_plot_and_rescales_it(visit):
    page = visit("crash.bin.html")
    assert axes(page, "Roll")[3] > 160
    plot = page.locator("#evidence svg").first
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    page.mouse.move(box["x"] + 0.15 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 50, steps=5)
    page.mouse.up()
    first, last, _, high = axes(page, "Roll")
    assert (first, last, high) == pytest.approx((9, 21.5, 1), abs=1.5)
    assert axes(page, "GPS")[:2] == [first, last]
    page.keyboard.press("0")
    assert axes(page, "Roll")[:2] == pytest.approx([0, 80], abs=0.1)


def test_each_alarm_shows_its_own_sensors_and_any_channel_can_be_added(visit, pages):
    page = visit(next(pages.glob("*hacked*")).name)
    assert titles(page, "standard")[0] == "Score"
    assert titles(page, "evidence")[0] == "Heading"
    page.click("#findings button >> nth=-1")
    assert MARKUP in titles(page, "evidence")
    assert page.locator("#evidence .band").count() > 0
    page.fill("#channel", "airspeed")
    page.press("#channel", "Enter")
    assert (titles(page, "asked"), page.evaluate("window.hacked")) == (["Airspeed"], None)


def test_a_stretch_without_data_is_drawn_as_not_assessed(visit):
    page = visit("gapped.html")
    assert any(span == pytest.approx([30, 35], abs=0.2) for span in page.evaluate("flight.unassessed"))
    assert page.locator("#standard figure:has-text('Speed') path.line").get_attribute("d").count("M") == 2


def test_a_long_log_keeps_its_extremes_and_is_whole_around_a_finding(visit, tmp_path):
    flight = Quadcopter(duration_s=1200)
    flight.add(100, 100.02, pitch=-25)
    flight.add(200, 400, roll=4 * np.sin(2 * np.pi * 12 * flight.t))
    (tmp_path / "long.bin").write_bytes(flight.lose_motor(900).ardupilot())
    scan(tmp_path / "long.bin", html=tmp_path)
    page = visit(tmp_path / "long.bin.html")
    assert axes(page, "Pitch")[2] < -25
    roll = page.evaluate("(({x, low, high}) => [x, low, high].map((each) => [...each]))(figures[0].lines[0])")
    times_s, low, high = map(np.array, roll)
    assert ((times_s > 897) & (times_s < 903)).sum() == pytest.approx(6 * 50, abs=2)
    shaking = (times_s > 210) & (times_s < 390)
    assert (low[shaking].max() < -3, high[shaking].min() > 3) == (True, True)  # a band, and no zigzag
    assert (tmp_path / "long.bin.html").stat().st_size < 1.5e6


@pytest.mark.parametrize("name", ["index.html", "crash.bin.html"])
def test_on_a_phone_nothing_overflows(name, visit):
    assert visit(name, **PHONE).evaluate("document.documentElement.scrollWidth") == 390


def test_on_a_phone_no_word_breaks_and_buttons_zoom(visit):
    page = visit("crash.bin.html", **PHONE)
    assert page.evaluate(BROKEN_WORDS) == []
    page.tap("#findings button >> nth=2")
    assert axes(page, "Roll")[:2] == pytest.approx([27.5, 38], abs=0.1)
    page.tap("[aria-label='Zoom in']")
    assert axes(page, "Roll")[:2] == pytest.approx([30, 35.25], abs=0.1)


def test_print_keeps_the_key_and_whole_plots_and_is_light_even_in_the_dark(visit):
    page = visit("crash.bin.html", color_scheme="dark")
    style = "([selector, name]) => getComputedStyle(document.querySelector(selector))[name]"
    assert page.evaluate(style, ["body", "backgroundColor"]) == "rgb(22, 24, 27)"
    page.emulate_media(media="print")
    assert page.evaluate(style, ["body", "backgroundColor"]) == "rgb(255, 255, 255)"
    assert (page.is_visible("#key"), page.is_visible("#next")) == (True, False)
    assert page.evaluate(style, ["#key .swatch", "printColorAdjust"]) == "exact"
    assert page.evaluate(style, ["figure", "breakInside"]) == "avoid"
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf())) <= 5


@pytest.mark.parametrize("autopilot", ["ardupilot", "px4"])
def test_positions_can_be_left_out(autopilot, write, tmp_path):
    log = write(getattr(Quadcopter(messages={20: "Home at 47.3900012, 8.5400034"}), autopilot)())
    for positions in (True, False):
        scan(log, html=tmp_path / "pages", positions=positions)
        page = (tmp_path / "pages/log.html").read_text()
        packed = re.search(r'id="packed".*?>(.*?)<', page)[1]
        description = zlib.decompress(base64.b64decode(packed)).decode("latin-1").rpartition('"}]}')[0]
        assert (
            bool(re.search(r"47\.39\d*[,}]|8\.54[,}\]]|latitude", page.replace(packed, "") + description))
            == positions
        )
        assert (str(tmp_path) in page) == positions


def test_a_second_scan_keeps_earlier_logs_even_of_the_same_name(visit, model, tmp_path):
    for day, fault_s in (("mon", 50), ("tue", None), ("mon", 50)):
        (tmp_path / day).mkdir(exist_ok=True)
        table(10, fault_s).to_csv(tmp_path / day / "1.csv", index=False)
        scan(tmp_path / day, model, html=tmp_path / "pages")
    page = visit(tmp_path / "pages/index.html")
    assert page.locator("td a").all_inner_texts() == ["mon/1.csv", "tue/1.csv"]
    page.click("td a")
    assert page.inner_text("h1").startswith("Something was wrong from 50")


def test_pages_replace_pages_and_nothing_else(model, tmp_path):
    (tmp_path / "log-1.html").write_text("mine")
    (tmp_path / "index.html").touch()
    for fault_s in (None, 50):
        scan(table(10, fault_s), model, html=tmp_path)
    assert "1 of 1 logs is anomalous" in (tmp_path / "index.html").read_text()
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(FlightsiftError, match="not a page by flightsift"):
        scan(table(10), model, html=tmp_path)
    assert {(tmp_path / name).read_text() for name in ("index.html", "log-1.html")} == {"mine"}


def test_a_stopped_scan_leaves_an_index_that_agrees_with_its_pages(model, tmp_path, monkeypatch):
    scan({"a": table(10), "b": table(11)}, model, html=tmp_path)
    examine, seen = scanning.examine, []

    def until_stopped(job, entry):
        if entry.name == "b":
            seen.append((tmp_path / "index.html").read_text())  # as a kill would leave it
            raise KeyboardInterrupt
        return examine(job, entry)

    monkeypatch.setattr(scanning, "examine", until_stopped)
    with pytest.raises(KeyboardInterrupt):
        scan({"a": table(10, 50), "b": table(11)}, model, html=tmp_path)
    assert "1 of 2 logs is anomalous" in seen[0]


def test_the_fleet_s_page_leads_to_a_flight_and_its_label_command_works(visit, cli):
    Path("my logs").mkdir()
    for seed in range(4):
        flight = Quadcopter(seed)
        Path(f"my logs/{seed}.bin").write_bytes((flight.lose_motor() if seed == 2 else flight).ardupilot())
    flightsift.fleet("my logs", html="pages")
    page = visit(Path("pages/fleet.html").absolute(), **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert page.inner_text("#notes").startswith("Too few flights for a trend")
    assert "Motor 1's share of the output, %" in titles(page, "trends")
    page.click("tbody a")
    assert cli(*shlex.split(page.inner_text("#label"))[1:]).code == 0
    assert "my logs/2.bin,thrust_loss" in Path("labels.csv").read_text()


def test_the_fleet_s_page_sorts_and_filters_a_thousand_logs_and_draws_only_some(visit, tmp_path, monkeypatch):
    rng, members = np.random.default_rng(0), []
    for number in range(1000):
        scanned = {
            "log": f"{number}{MARKUP * (number == 7)}",
            "log_id": str(number),
            "skipped_checks": [],
            "verdict": "healthy",
            "checks": [],
            "alarms": [],
            "score": None,
        }
        facts = {
            "id": f"quad {number % 2}",
            "parameters": "",
            "sensors": {},
            "channels": [],
            "build": "",
            "started_at": f"{2000 + number // 50}-01-01",
            "indicators": {"vibration_m_s2": 90 if number == 501 else rng.uniform(7, 9)},
            "flights": 1,
            "flown_s": 60,
            "vehicle_type": None,
            "firmware": None,
        }
        members.append(Member(scanned, facts, page="none"))
    monkeypatch.setattr(Site, "set_notes", lambda *_, **__: None)  # these logs have no pages
    write_fleet_pages(Site(tmp_path), compare(members), members)
    page = visit(tmp_path / "fleet.html")
    assert (page.locator("tbody tr").count(), page.inner_text("#count")) == (
        20,
        "20 of 1000 logs are shown.",
    )
    page.click("th[data-key=deviation]")
    assert page.inner_text("tbody a") == "501"
    page.click("th[data-key=log]")
    assert page.locator("tbody a").all_inner_texts()[6:9] == ["6", f"7{MARKUP}", "8"]
    page.select_option("#vehicle", "quad 1")
    assert page.locator("#trends circle").count() == 500
    page.fill("#search", "vibration is 90")
    assert (page.locator("tbody a").all_inner_texts(), page.evaluate("window.hacked")) == (["501"], None)


def test_after_back_the_fleet_s_filters_agree_with_its_table_and_a_phone_shows_the_vehicle(visit, cli):
    for seed in range(4):
        flight = Quadcopter(seed, parameters={"ATC_RAT_RLL_P": 0.1 + 0.1 * (seed > 1)})
        Path(f"{seed}.bin").write_bytes((flight.lose_motor() if seed == 2 else flight).ardupilot())
    cli("fleet", ".", "--html", "pages")
    page = visit(Path("pages/fleet.html").absolute(), **PHONE)
    assert page.inner_text("#changes") == "Before 2.bin, 2025-03-01 10:00: ATC_RAT_RLL_P 0.1 → 0.2"
    assert page.locator("#trends figure").first.locator(".change").count() == 1
    page.select_option("#verdict", "anomalous")
    assert "crashed\n…000000000001 · 2025-03-01 10:00" in page.inner_text("tbody")
    page.click("tbody a")
    assert "Since 1.bin: ATC_RAT_RLL_P changed from 0.1 to 0.2" in page.inner_text("#changes")
    page.go_back()
    page.wait_for_function("document.querySelectorAll('tbody tr').length === (verdict.value ? 1 : 4)")


def test_plots_pan_by_key_mouse_and_finger(visit):
    page = visit("crash.bin.html", has_touch=True)
    page.evaluate("show(20, 40)")
    page.keyboard.press("Shift+ArrowRight")
    assert axes(page, "Roll")[:2] == pytest.approx([25, 45])
    plot = page.locator("#evidence svg").first
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    x, y, quarter = box["x"] + 300, box["y"] + 50, (box["width"] - 54) / 4
    page.keyboard.down("Shift")
    page.mouse.move(x, y), page.mouse.down(), page.mouse.move(x + quarter, y, steps=4), page.mouse.up()
    page.keyboard.up("Shift")
    assert axes(page, "Roll")[:2] == pytest.approx([20, 40], abs=0.1)
    finger = page.context.new_cdp_session(page)
    for kind, share in (("touchStart", 0), ("touchMove", 0.5), ("touchMove", 1)):
        finger.send(
            "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x + share * quarter, "y": y}]}
        )
    page.wait_for_function("Math.abs(shown[0] - 15) < 0.1 && Math.abs(shown[1] - 35) < 0.1")


def test_the_readout_gives_a_spike_with_its_time_until_the_view_moves(visit, write, tmp_path):
    flight = Quadcopter(duration_s=1200)
    flight.add(100, 100.02, pitch=-25)
    scan(write(flight.ardupilot()), html=tmp_path)
    page = visit(tmp_path / "log.html")
    outputs = page.locator("#standard figure:has([aria-label=Pitch]) output")
    page.evaluate("readOff(100)")
    assert float(outputs.first.inner_text().split(" to ")[0]) == pytest.approx(-25, abs=1)
    assert outputs.last.inner_text() == "at 100.0 s"
    page.keyboard.press("+")
    assert set(outputs.all_inner_texts()) == {""}


def test_a_repeat_can_be_stepped_to_and_a_message_has_evidence(visit, write, tmp_path):
    messages = dict.fromkeys((20, 50), "Potential Thrust Loss (2)")
    scan(write(Quadcopter(messages=messages).ardupilot()), html=tmp_path)
    page = visit(tmp_path / "log.html")
    assert (page.inner_text("#said"), titles(page, "evidence")[0]) == (
        f"20.0 s: {messages[20]}",
        "Motor output, µs",
    )
    page.uncheck("#types [value=message]")
    page.click("#next")
    assert page.inner_text("#evidence-title") == "Evidence: lost thrust, again, 50.0 s"
    page.fill("#channel", "batt volt")
    page.press("#channel", "Enter")
    assert titles(page, "asked") == ["Battery voltage, V"]


def test_a_printout_is_of_the_crash_and_the_screen_keeps_its_view(visit):
    page = visit("crash.bin.html")
    page.emulate_media(media="print")
    page.wait_for_function("Math.abs(shown[0] - 20) < 0.2 && Math.abs(shown[1] - 42.5) < 0.2")
    page.emulate_media(media="screen")
    page.wait_for_function("shown[1] - shown[0] === flight.duration")


def test_the_index_says_that_a_model_gave_its_scores_after_a_scan_without_one(visit):
    assert "by a trained model" in visit("index.html").inner_text("footer")


@pytest.mark.parametrize("command", ["scan", "fleet"])
def test_a_folder_without_positions_names_no_place(command, cli):
    places = {20: "Fence breach at 47.39, 8.54", 30: "Potential Thrust Loss (2) at 47d23'24\"N 4723.4N"}
    Path("range-x/day-y").mkdir(parents=True)
    Path("range-x/day-y/a.bin").write_bytes(
        Quadcopter(messages=places, parameters={"LPE_LAT": 47.39}).ardupilot()
    )
    Path("earlier.bin").write_bytes(Quadcopter(1).ardupilot())
    cli(command, "earlier.bin", "--html", "pages")
    assert "moved 1 earlier page" in cli(command, "range-x", "--html", "pages", "--no-positions").err
    assert Path("pages-with-positions/earlier.bin.html").exists()
    assert Path("pages/earlier.bin.html").exists() == (command == "fleet")  # which remembers its findings
    for page in Path("pages").rglob("*.html"):
        text = page.read_text()
        if packed := re.search(r'id="packed".*?>(.*?)<', text):
            data = zlib.decompress(base64.b64decode(packed[1]))
            text = text.replace(packed[1], "") + data[4 : 4 + int.from_bytes(data[:4], "little")].decode()
        assert not re.search(r"range-x|day-y|origin_deg\W+\d|47\.39,|47d23|4723\.4", f"{page} {text}"), page


def test_a_command_on_windows_has_no_posix_quotes(monkeypatch):
    monkeypatch.setattr("flightsift.pages.rendering.sys", SimpleNamespace(platform="win32"))
    assert (
        command_line(["label", r"C:\logs\1.bin", r"C:\my logs\a&b.bin"])
        == r'label C:\logs\1.bin "C:\my logs\a&b.bin"'
    )
    assert command_line(["label", "$(x).bin"]) is None
