"""The pages, in headless Chromium with the network off."""

import pytest

from flightsift import FlightsiftError, scan, train
from tests.support import table

MARKUP = "<script>window.hacked=1</script><img src=x onerror=window.hacked=1>"
PHONE = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}
RANGES = "[...document.querySelectorAll('.plot')].map(plot => plot.layout.xaxis.range)"


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    def flight(seed, fault_s=None):
        return table(seed, fault_s).rename(columns={"roll": MARKUP, "command": "=1+1"})

    folder = tmp_path_factory.mktemp("pages")
    logs = {"fine.csv": flight(10), "index": flight(11).head(2), f"../{MARKUP}": flight(12, fault_s=50)}
    scan(logs, train([flight(seed) for seed in range(5)], method="regression"), html=folder)
    return folder


@pytest.fixture
def visit(browser, pages):
    trouble = []

    def visit(**device):
        page = browser.new_context(offline=True, **device).new_page()
        page.on("pageerror", trouble.append)
        page.on(
            "request",
            lambda r: r.is_navigation_request() or r.url.startswith("data:") or trouble.append(r.url),
        )
        page.goto((pages / "index.html").as_uri())
        return page

    yield visit
    for context in browser.contexts:
        context.close()
    assert trouble == []


def open_first(page):
    page.click("td a")
    page.wait_for_load_state()


def test_the_index_ranks_by_score_and_names_stay_text(visit, pages):
    page = visit()
    assert page.inner_text("h1") == "1 of 3 logs is anomalous, and 1 could not be assessed."
    assert page.locator("td a").all_inner_texts() == [f"../{MARKUP}", "fine.csv", "index"]
    assert page.evaluate("window.hacked") is None
    assert len(list(pages.iterdir())) == 4
    page.click("text=index")
    assert page.inner_text("h1").startswith("It could not be assessed: index has 0.05 s of flight")


def test_a_page_has_the_sentence_then_the_score_then_the_sensors(visit):
    open_first(page := visit())
    sentence = page.inner_text("h1")
    assert sentence.startswith("Something was wrong from 50.")
    assert MARKUP in sentence
    assert "=1+1" in sentence
    assert page.evaluate("window.hacked") is None
    headings = page.locator("main h2").all_inner_texts()
    assert headings[0].startswith("Score")
    assert page.locator(".plot .scatterlayer .js-line").count() == len(headings) >= 3
    score, sensor = page.evaluate(
        "[...document.querySelectorAll('.plot')].map(plot => plot.layout.shapes[0])"
    )[:2]
    assert f"threshold, {score['y0']:.3g}" in headings[0]
    assert (sensor["y0"], sensor["y1"]) == pytest.approx((-20, 20), abs=1)


def test_dragging_over_one_plot_zooms_all(visit):
    open_first(page := visit())
    box = page.locator(".plot").nth(1).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 3 / 4, box["y"] + 50, steps=5)
    page.mouse.up()
    page.wait_for_function(f"{RANGES}.every(range => range[0] > 30)")
    first, *others = page.evaluate(RANGES)
    assert first == pytest.approx([39, 60], abs=2)
    assert others == [first] * len(others)


def test_on_a_phone_nothing_overflows_and_buttons_zoom(visit):
    page = visit(**PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    open_first(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.tap("#to-alarm")
    assert page.evaluate(RANGES)[-1] == pytest.approx([40, 60], abs=0.5)
    page.tap("[aria-label='Zoom in']")
    assert page.evaluate(RANGES)[0] == pytest.approx([45, 55], abs=0.5)


def test_pages_replace_pages_and_nothing_else(model, tmp_path):
    for fault_s in (None, 50):
        scan(table(10, fault_s), model, html=tmp_path)
    assert "1 of 1 logs is anomalous" in (tmp_path / "index.html").read_text()
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(FlightsiftError, match="not a page by flightsift"):
        scan(table(10), model, html=tmp_path)
    assert (tmp_path / "index.html").read_text() == "mine"
