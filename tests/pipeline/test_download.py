"""Downloads, against a server on this machine."""

import io
import socket
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import PurePosixPath
from types import SimpleNamespace

import pytest

from flightsift import FlightsiftError
from flightsift.core.files import digest
from pipeline import download
from pipeline.datasets.sources import TextSource, ZipSource, text_digest
from pipeline.download import fetch

FILES = {"one/a.csv": b"1,2\n" * 50_000, "two/b.csv": b"3,4\n"}


def archive(files, compression=zipfile.ZIP_STORED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", compression) as packed:
        for name, content in (files | {"notes.txt": b"not wanted"}).items():
            packed.writestr(name, content)
    return stream.getvalue()


GOOD = archive(FILES)
REPLIES = {  # status, body, and the length that is announced
    "good": (200, GOOD, len(GOOD)),
    "repacked": (200, archive(dict(reversed(FILES.items())), zipfile.ZIP_DEFLATED), None),
    "cut": (200, GOOD[:100_000], len(GOOD)),
    "cut-unannounced": (200, GOOD[:100_000], None),
    "page": (200, b"\n<!DOCTYPE html><html>Please sign in</html>", None),
    "wrong": (200, archive(FILES | {"two/b.csv": b"3,5\n"}), None),
    "partial": (200, archive({"one/a.csv": FILES["one/a.csv"]}), None),
    "escaping": (200, archive(FILES | {"../../escaped.csv": b""}), None),
    "text": (200, b"3,4\r\n", None),
    "other-text": (200, b"3,5\n", None),
    "zipped-text": (200, archive({"b.csv": b"3,4\n"}), None),
    "empty": (202, b"", 0),
    "busy": (503, b"", 0),
    "gone": (404, b"", 0),
    "hangup": None,
}


class Handler(BaseHTTPRequestHandler):
    """`/cut,good` gives the first reply the first time, and the second from then on."""

    def do_GET(self):
        script = self.path[1:].split(",")
        reply = REPLIES[script[min(self.server.requests.count(self.path[1:]), len(script) - 1)]]
        self.server.requests.append(self.path[1:])
        self.server.user_agent = self.headers["User-Agent"]
        if reply:
            status, body, length = reply
            self.send_response(status)
            if length is not None:
                self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def source(server, tmp_path_factory):
    reference = tmp_path_factory.mktemp("reference")
    zipfile.ZipFile(io.BytesIO(GOOD)).extractall(reference)
    return lambda *paths: ZipSource(
        addresses=tuple(f"http://127.0.0.1:{server.server_port}/{path}" for path in paths),
        mirror_path="set/data.zip",
        place=lambda member: PurePosixPath(member) if member.suffix == ".csv" else None,
        digests={part: digest(reference / part) for part in ("one", "two")},
    )


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("reply", ["good", "repacked"])
def test_the_files_decide_and_not_the_packing(source, tmp_path, capsys, reply):
    fetch(source(reply), tmp_path / "out")
    assert contents(tmp_path) == {f"out/{name}": content for name, content in FILES.items()}
    assert "B/s" in capsys.readouterr().err  # the progress bar


@pytest.mark.parametrize("trouble", ["cut", "cut-unannounced", "page", "empty", "busy", "hangup"])
def test_passing_trouble_is_retried(source, server, tmp_path, trouble):
    fetch(source(f"{trouble},good", "gone"), tmp_path / "out", pause_s=0)
    assert contents(tmp_path / "out") == FILES
    assert server.requests == [f"{trouble},good"] * 2


def test_the_next_address_is_tried_and_lasting_trouble_is_not_retried(source, server, tmp_path):
    fetch(source("gone", "wrong", "cut", "good"), tmp_path / "out", pause_s=0)
    assert contents(tmp_path / "out") == FILES
    assert server.requests == ["gone", "wrong", "cut", "cut", "cut", "good"]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ("cut", "the transfer was cut"),
        ("cut-unannounced", "not a whole zip archive"),
        ("page", "a web page"),
        ("empty", "it is empty"),
        ("wrong", "'two' has the wrong checksum"),
        ("partial", "'two' is missing"),
        ("escaping", "outside its folder"),
        ("gone", "HTTP status 404"),
    ],
)
def test_a_failure_names_its_cause_and_leaves_what_was_there(source, tmp_path, reply, cause):
    target = tmp_path / "deep/out"
    target.mkdir(parents=True)
    (target / "earlier.csv").write_bytes(b"kept")
    with pytest.raises(FlightsiftError, match=f"(?s)/{reply}: .*{cause}.*FLIGHTSIFT_MIRROR"):
        fetch(source(reply), target, pause_s=0)
    assert contents(tmp_path) == {"deep/out/earlier.csv": b"kept"}


def test_an_archive_that_would_fill_the_disk_is_refused(source, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "_MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(FlightsiftError, match="would unpack to over"):
        fetch(source("repacked"), tmp_path / "out")


def test_without_a_connection_it_fails_at_the_first_attempt(source, tmp_path, capsys):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}/data.zip"
        with pytest.raises(FlightsiftError, match=f"(?s){address}: no connection.*FLIGHTSIFT_MIRROR"):
            fetch(replace(source(), addresses=(address,)), tmp_path / "out", pause_s=0)
    assert capsys.readouterr().err.count("Downloading") == 1


def test_a_mirror_is_verified_alike_and_no_address_is_tried(source, server, tmp_path, monkeypatch):
    monkeypatch.setenv("FLIGHTSIFT_MIRROR", str(tmp_path))
    with pytest.raises(FlightsiftError, match=r"data\.zip from FLIGHTSIFT_MIRROR: there is no such file"):
        fetch(source("good"), tmp_path / "out")
    (tmp_path / "set").mkdir()
    (tmp_path / "set/data.zip").write_bytes(REPLIES["wrong"][1])
    with pytest.raises(FlightsiftError, match="wrong checksum"):
        fetch(source("good"), tmp_path / "out")
    (tmp_path / "set/data.zip").write_bytes(GOOD)
    fetch(source("good"), tmp_path / "out")
    assert contents(tmp_path / "out") == FILES
    assert server.requests == []


def test_the_stage_names_itself_and_fetches_only_what_is_not_intact(source, server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sources = {"archive": source("good"), "b.csv": text_source(source, "text")}
    monkeypatch.setattr(download, "module_of", lambda _: SimpleNamespace(sources=lambda _: sources))
    download.main(None, "set")
    assert server.user_agent.startswith("flightsift/")
    download.main(None, "set")
    assert server.requests == ["good", "text"]
    (tmp_path / "data/raw/set/archive/two/b.csv").write_text("damaged")
    download.main(None, "set")
    assert server.requests == ["good", "text", "good"]
    assert contents(tmp_path / "data/raw/set/archive") == FILES


def text_source(source, *replies):
    return TextSource(source(*replies).addresses, "set/b.csv", text_digest(b"3,4\n"))


@pytest.mark.parametrize("replies", [["text"], ["page,text"], ["gone", "other-text", "good", "zipped-text"]])
def test_a_text_file_may_come_alone_with_any_line_ends_or_in_an_archive(source, tmp_path, replies):
    fetch(text_source(source, *replies), tmp_path / "b.csv", pause_s=0)
    assert {name: content.strip() for name, content in contents(tmp_path).items()} == {"b.csv": b"3,4"}


@pytest.mark.parametrize(
    ("reply", "cause"),
    [("other-text", "wrong checksum"), ("good", "is missing"), ("page", "a web page"), ("empty", "is empty")],
)
def test_a_wrong_text_file_is_refused_with_its_cause(source, tmp_path, reply, cause):
    with pytest.raises(FlightsiftError, match=cause):
        fetch(text_source(source, reply), tmp_path / "b.csv", pause_s=0)
    assert not contents(tmp_path)
