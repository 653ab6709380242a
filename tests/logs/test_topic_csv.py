import numpy as np
import pytest

from flightsift import FlightsiftError
from flightsift.logs.topic_csv import read_topic

HEADER = "%time,field.frame,field.roll\n"


def test_times_keep_every_nanosecond_and_an_empty_cell_is_a_gap(tmp_path):
    (tmp_path / "t.csv").write_text(HEADER + "1500000000000000001,NED,1.5\n1500000000000000002,NED,\n")
    table = read_topic(tmp_path / "t.csv", ["roll"])
    assert table.index.tolist() == [1500000000000000001, 1500000000000000002]
    np.testing.assert_array_equal(table["roll"], [1.5, np.nan])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "cannot read"),
        (HEADER, "no messages"),
        ("%time,field.rol\n1,2\n", "no column 'field.roll' .did you mean 'field.rol'"),
        ("%time,field.roll,field.roll\n1,2,3\n", "more than one column"),
        (HEADER + "1,NED,level\n", "level"),
        (HEADER + "1,NED,1\n2,NED\n", "Expected 3 columns"),
        (HEADER + "1,NED,1\n,NED,1\n", "without a time"),
        (HEADER + "1,NED,1\n3,NED,1\n2,NED,1\n", "message 3 is no later"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(FlightsiftError, match=rf"^(?=.*t\.csv).*{cause}"):
        read_topic(tmp_path / "t.csv", ["roll"])
