import pytest

from flightsift import FlightsiftError
from flightsift.core.recording import means_healthy
from flightsift.intake.labels import probably_healthy
from flightsift.intake.loading import Reading, load_fleet
from tests.support import table

CLEAN = "log,label,group,start_s\na.csv,healthy,Zürich,\nb.csv,Motorschaden ü,Zürich,2.5\nday/c.csv,OK,,\n"


@pytest.fixture
def load(tmp_path):
    (tmp_path / "day").mkdir()
    for name in ("a.csv", "b.csv", "day/c.csv"):
        table(0, duration_s=5).to_csv(tmp_path / name, index=False)

    def load(text, logs=tmp_path):
        (tmp_path / "verdicts.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        fleet = load_fleet(logs, tmp_path / "verdicts.csv", Reading.of())
        return [(r.id, r.label, r.group, fleet.labels[r.id].start_s) for r in fleet.recordings]

    return load


@pytest.mark.filterwarnings("ignore:.*cp1252")
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace(",", ";").replace("2.5", "2,5"),
        "Fleet of March,,,\n\n" + CLEAN.replace(",", " , ").replace("\n", "\n,,,\n\n"),
        CLEAN.replace("\n", "\n,,,s\n", 1),
        CLEAN.replace("log,label", "LOG,Label").replace("a.csv", "./A.CSV").replace("day/", "day\\"),
        CLEAN.replace(".csv", "").replace("day/", ""),
    ],
    ids=[
        "clean",
        "mark",
        "utf-16",
        "code page",
        "semicolons",
        "title",
        "units",
        "letter case",
        "short names",
    ],
)
def test_labels_in_any_form_give_the_same_result(text, load):
    assert load(text) == [
        ("a.csv", "healthy", "Zürich", None),
        ("b.csv", "Motorschaden ü", "Zürich", 2.5),
        ("day/c.csv", "healthy", "day/c.csv", None),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "a,engine\n", "line 5: a.csv is labelled twice, here and at verdicts.csv, line 2"),
        (CLEAN.replace("day/c.csv,OK,,\n", ""), "no label for day/c.csv"),
        (CLEAN.replace("b.csv", "bb.csv"), "line 3: there is no log 'bb.csv' .did you mean 'b.csv'"),
        (CLEAN.replace("OK", " "), "line 4: the label of day/c.csv is empty"),
        (CLEAN.replace("2.5", "soon"), "line 3: start_s must be seconds.*'soon'"),
        (CLEAN.replace("OK,,", "OK,,3"), "labelled healthy, but has the time of a fault"),
        (CLEAN.replace("start_s", "start"), "unknown column 'start' .did you mean 'start_s'"),
        (CLEAN.replace("log,", "file,"), "needs a header with the columns log and label"),
        (CLEAN.replace("2.5", "2,5"), "line 3 has more cells"),
        ("", "empty"),
    ],
)
def test_what_is_wrong_with_the_labels_is_said(text, cause, load):
    with pytest.raises(FlightsiftError, match=cause):
        load(text)


def test_a_name_without_its_extension_must_be_unambiguous(load, tmp_path):
    table(0, duration_s=5).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(FlightsiftError, match=r"'a' could be a\.csv or a\.parquet"):
        load(CLEAN.replace("a.csv", "a"))


def test_one_file_may_label_more_logs_than_were_given(load, tmp_path):
    with pytest.warns(UserWarning, match="2 labelled logs not given: b.csv, day/c.csv"):
        assert load(CLEAN, tmp_path / "a.csv") == [("a.csv", "healthy", "Zürich", None)]


@pytest.mark.parametrize("label", ["helthy", "healthu", "haelthy", "Healthyy"])
def test_a_label_one_letter_from_healthy_is_warned_of(label):
    assert probably_healthy([label, "engine", "stealth"]) == [label]


def test_healthy_in_full_width_letters_is_healthy():
    assert means_healthy("".join(chr(ord(letter) + 0xFEE0) for letter in "Healthy"))
