"""The docs say what the code and the committed results say."""

import re
import shlex
from dataclasses import replace

import pandas as pd
import pytest

import flightsift
from flightsift.detectors.bags.settings import BagSettings
from flightsift.detectors.common.settings import ExplainedSettings, GridSettings, NoveltySettings
from pipeline.config import FAMILIES, load_params
from pipeline.parts import stored_parts
from pipeline.report.published import published_figures
from pipeline.report.stage import make_pages, ordered
from tests.support import PROJECT

PAGES = [
    PROJECT / "README.md",
    *sorted(PROJECT.glob("reports/**/*.md")),
    *sorted(PROJECT.glob("docs/*/*.md")),
]


def text(name):
    return (PROJECT / name).read_text(encoding="utf-8")


def test_the_library_examples_run_and_print_what_they_say(tmp_path, monkeypatch, capsys):
    example, *others = re.findall(r"```python\n(.*?)```", text("docs/reference/library.md"), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    exec("\n".join([example, *others]), {})
    assert f"# {capsys.readouterr().out}" == example.splitlines(keepends=True)[-1]


@pytest.mark.slow
def test_the_readme_s_first_commands_find_faults(cli, tmp_path):
    commands = [
        shlex.split(command, comments=True)[1:]
        for line in re.search(r"```sh\n(.*?)\n```", text("README.md"), re.DOTALL)[1].splitlines()
        for command in line.split("&&")
    ]
    assert [cli(*command).code for command in commands] == [0, 0, 0, 1]
    assert len(list(tmp_path.glob("pages/*.html"))) == len(list(tmp_path.glob("today/*.csv")))
    assert (tmp_path / "fleet/labels.csv").read_bytes() != (tmp_path / "today/labels.csv").read_bytes()
    refused = cli("simulate", "fleet")
    assert (refused.code, "not empty" in refused.err) == (2, True)


def test_every_make_target_that_the_docs_name_exists():
    named = {name for page in PAGES for name in re.findall(r"(?:^|`)make ([\w-]+)", text(page), re.M)}
    assert named == set(re.search(r"^\.PHONY: (.*)", text("Makefile"), re.M)[1].split())


def test_every_public_name_method_and_setting_is_documented():
    page = text("docs/reference/library.md")
    for name in (*flightsift.__all__, *flightsift.methods(), *GridSettings.model_fields, "explanation"):
        assert f"`{name}" in page or f"{name}(" in page


@pytest.mark.parametrize(
    ("method", "page"),
    [(method, method) for method in ("sift", "da-di-mil", "stacked-lstm", "daleo", "mcda", "gtda")]
    + [(method, "rivals") for method in ("dt-mil", "mhcnn-rnn", "lof", "iforest", "ocsvm")],
)
def test_a_methods_own_settings_are_on_its_page_with_their_defaults(method, page):
    shared = {*NoveltySettings.model_fields, *ExplainedSettings.model_fields}
    shared |= set(BagSettings.model_fields) if page == "rivals" else set()
    for name, default in flightsift.create_detector(method).settings:
        assert name in shared or f"| {name} | {default} |" in text(f"docs/methods/{page}.md").replace("`", "")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(PROJECT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_committed_page_comes_from_the_committed_parts(monkeypatch):
    monkeypatch.chdir(PROJECT)
    parts, table = ordered(stored_parts(), load_params()), pd.read_csv("reports/results.csv")
    assert pd.concat(part.rows() for part in parts)["mean"].tolist() == pytest.approx(table["mean"].tolist())
    pages, _ = make_pages(parts, table)
    assert pages == {name: text(f"reports/{name}") for name in pages}


def test_the_readme_repeats_the_figures_of_the_held_out_logs():
    readme, wing, checks = map(text, ("README.md", "docs/guides/choosing.md", "docs/guides/checks.md"))
    for title, method in (("DA-DI-MIL", "da-di-mil"), ("The stacked LSTM", "stacked-lstm"), ("sift", "sift")):
        flagged, found = re.search(rf"^\| `{method}` \| (\S+) \| (\S+) \|", wing, re.M).groups()
        assert re.search(rf"\| {title},.* \| {found} of 10 \| {flagged} \|", readme)
    rows = re.findall(r"^\| (?:Troubles|Uneventful) .* \| (\d+) \| (\d+) \|$", checks, re.M)
    assert len(rows) == 3
    for found, led, flagged in zip(*rows, strict=True):
        assert f"| {found} of 11, and {led} with the right cause first | {flagged} of 8 |" in readme


def test_the_readme_leads_to_every_page():
    linked = {PROJECT / path for path in re.findall(r"\]\((docs/[^)#]+\.md)", text("README.md"))}
    assert linked == set(PROJECT.glob("docs/**/*.md"))


@pytest.mark.parametrize(
    "family", sorted({name for names in FAMILIES.values() for name in names} - {"contrib"})
)
def test_a_report_can_be_made_of_any_one_family(family, monkeypatch):
    monkeypatch.chdir(PROJECT)
    parts = [part for part in stored_parts() if part.family == family]
    table = pd.concat(part.rows() for part in parts).merge(published_figures(), how="left")
    pages, _ = make_pages([replace(parts[0], budget="quick"), *parts[1:]], table)
    page = pages["README.md"]
    assert not re.search(r"\bnan\b|``", "".join(pages.values()))
    assert f"/{parts[0].dataset}/rows.csv) quick" in page
    assert ("budgets differ" in page) == (len(parts) > 1)
