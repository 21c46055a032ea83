"""Every test names a server of its own on loopback."""

import hashlib
import http.server
import os
import threading
from pathlib import Path

import pytest

from support import assert_refused, bcictl, bcictl_json

NAMES = [f"S00{subject}/S00{subject}R{run:02}.edf" for subject in (1, 2) for run in (4, 8, 12)]


def content_of(name):
    return name.encode() * 10_000


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/data/")
        self.server.asked.append(name)
        sums = "".join(f"{hashlib.sha256(content_of(n)).hexdigest()} {n}\n" for n in NAMES)
        content = sums.encode() if name == "SHA256SUMS.txt" else content_of(name)
        faults = self.server.faults.get(name)
        fault = faults.pop() if faults else None
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write({"cut": content[:999], "wrong": content[::-1]}.get(fault, content))

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults = [], {}
        monkeypatch.setenv("BCICTL_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}/data/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server
        server.shutdown()


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_files_are_downloaded_once_and_checked_every_time(server, tmp_path):
    first = bcictl_json("fetch", "physionet", "--subjects", "1-2")
    paths = list(map(Path, first["files"]))
    assert [path.read_bytes() for path in paths] == list(map(content_of, NAMES))
    assert all(path.is_relative_to(tmp_path / "cache") for path in paths)

    server.asked.clear()
    again = bcictl("fetch", "physionet", "--subjects", "2,1", "-o", tmp_path / "my data")
    assert (again.returncode, server.asked) == (0, [])
    assert "[6/6]" in again.stdout
    assert "Schalk" in again.stdout
    assert (tmp_path / "my data" / NAMES[5]).read_bytes() == content_of(NAMES[5])

    paths[1].write_bytes(b"damaged")
    assert bcictl_json("fetch", "physionet", "--subjects", "1-2")["downloaded"] == 1
    assert paths[1].read_bytes() == content_of(NAMES[1])


def test_the_option_comes_before_the_variable(server, monkeypatch):
    url = os.environ["BCICTL_PHYSIONET_URL"]
    monkeypatch.setenv("BCICTL_PHYSIONET_URL", "not an address")
    assert_refused(bcictl("fetch", "physionet", "--subjects", 1), "not a web address")
    assert bcictl_json("fetch", "physionet", "--subjects", 1, "--url", url)["downloaded"] == 3


def test_a_passing_fault_is_retried(server):
    server.faults[NAMES[0]] = ["cut", 503]
    assert bcictl_json("fetch", "physionet", "--subjects", 1, "--runs", 4)["downloaded"] == 1


@pytest.mark.parametrize(
    ("fault", "phrase"), [("wrong", "checksum"), ("cut", "closed after 999"), (404, "404")]
)
def test_a_bad_download_leaves_nothing_of_itself(server, tmp_path, fault, phrase):
    server.faults[NAMES[1]] = [fault] * 3
    result = bcictl("fetch", "physionet", "--subjects", 1, "-o", tmp_path / "out")
    assert_refused(result, "S001R08.edf", phrase, code=1)
    assert files_in(tmp_path) == ["S001R04.edf", "S001R04.edf", "SHA256SUMS.txt"]


def test_another_file_of_the_same_name_is_not_replaced(server, tmp_path):
    (mine := tmp_path / NAMES[2]).parent.mkdir()
    mine.write_text("edited")
    assert_refused(bcictl("fetch", "physionet", "--subjects", 1, "-o", tmp_path), "Move it away")
    assert mine.read_text() == "edited"


@pytest.mark.parametrize(
    ("subjects", "phrase"),
    [("0", "1 to 109"), ("5-1", "1 to 109"), ("1-999999999", "1 to 109"), ("3", "does not list")],
)
def test_subjects_that_do_not_exist(server, subjects, phrase):
    assert_refused(bcictl("fetch", "physionet", "--subjects", subjects), phrase)
