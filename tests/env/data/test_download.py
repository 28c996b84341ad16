"""`edgecache download`, against a server on this machine."""

import hashlib
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from edgecache_env import load_scenario
from edgecache_env.data import data_sets, downloading
from helpers import python

NAME, FILE = "movietweetings-100k", "ratings.dat"
CONTENT = "".join(f"{row % 7}::{row % 50}::5::{1_400_000_000 + row}\n" for row in range(9000)).encode()
STAND_IN = data_sets.DATA_SETS[NAME]._replace(files={FILE: hashlib.sha256(CONTENT).hexdigest()})


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        fault = self.server.fault
        self.server.paths.append(self.path)
        time.sleep(self.server.delay)
        self.send_response(404 if fault == "missing" else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"cut": CONTENT[:100_000], "wrong": CONTENT[::-1]}.get(fault, CONTENT))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.fault, server.delay, server.paths = None, 0, []
        monkeypatch.setenv("EDGECACHE_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setenv("EDGECACHE_DATA", str(tmp_path))
        monkeypatch.setitem(data_sets.DATA_SETS, NAME, STAND_IN)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def stored():
    return [path.name for path in (data_sets.download_folder() / NAME).glob("[!.]*")]


def test_a_set_is_fetched_once_with_its_credit_and_then_found(server, edgecache):
    for name in (NAME, "EdgeCache-Movies-v0"):
        status, text = edgecache("download", name)
        assert (status, "Simon Dooms" in text, "MIT" in text) == (0, True, True)
    assert server.paths == [f"/{NAME}/{FILE}"]
    assert load_scenario("EdgeCache-Movies-v0").trace == str(data_sets.download_folder() / NAME / FILE)


@pytest.mark.parametrize(("fault", "cause"), [("cut", "cut short"), ("wrong", "another SHA-256"), ("missing", "404")])
def test_a_bad_transfer_is_named_and_leaves_nothing(server, edgecache, fault, cause):
    server.fault = fault
    status, text = edgecache("download", NAME)
    assert (status, cause in text, stored()) == (2, True, [])
    server.fault = None
    assert (edgecache("download", NAME)[0], stored()) == (0, [FILE])


@pytest.mark.parametrize("sent", [None, 100_000], ids=["before the answer", "within the file"])
def test_a_stalled_download_ends_and_leaves_nothing(server, edgecache, monkeypatch, sent):
    released = threading.Event()

    def stall(handler):
        if sent:
            handler.send_response(200)
            handler.send_header("Content-Length", str(len(CONTENT)))
            handler.end_headers()
            handler.wfile.write(CONTENT[:sent])
        released.wait(10)

    monkeypatch.setattr(Handler, "do_GET", stall)
    monkeypatch.setattr(downloading, "_TIMEOUT_SECONDS", 0.2)
    status, text = edgecache("download", NAME)
    released.set()
    assert (status, "sent nothing for 0.2 seconds" in text, stored()) == (2, True, [])


def test_no_connection_is_named(server, edgecache, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))  # It never listens.
        monkeypatch.setenv("EDGECACHE_MIRROR", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        status, text = edgecache("download", NAME)
    assert (status, "no connection" in text, "save the file yourself" in text) == (2, True, True)


def test_two_processes_at_once_fetch_one_copy(server):
    server.delay = 2
    code = f"""
from edgecache_env.data import data_sets, downloading
from edgecache_env.data.data_sets import DataSet
data_sets.DATA_SETS[{NAME!r}] = {STAND_IN!r}
print(downloading.download({NAME!r}, {FILE!r}, lambda share: None).stat().st_size)"""
    with ThreadPoolExecutor() as pool:
        assert list(map(int, pool.map(python, [code, code]))) == [len(CONTENT)] * 2
    assert (len(server.paths), stored()) == (1, [FILE])


def test_the_data_folder_comes_first_and_a_wrong_file_there_is_refused(server, edgecache, tmp_path):
    (tmp_path / NAME).mkdir()
    (tmp_path / NAME / FILE).write_bytes(CONTENT)
    assert (edgecache("download", NAME)[0], server.paths) == (0, [])
    (tmp_path / NAME / FILE).write_bytes(CONTENT[:-30])
    status, text = edgecache("run", "EdgeCache-Movies-v0")
    assert (status, "is not the published file" in text) == (2, True)


def test_an_unknown_name_is_refused(server, edgecache):
    assert edgecache("download", "web13") == (2, "Error: Unknown data set 'web13'. Did you mean 'web12'?\n")
