"""Against a server that each test starts on the loopback interface."""

import gc
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.io.nwb import remote
from pdif_neuro.recording import fingerprint

pytest.importorskip("requests")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """A session of 64 units, of which every eighth passes the paper's filter."""
    rng = np.random.default_rng(0)
    recording = pn.Recording.from_arrays(
        np.sort(rng.uniform(0, 600, 400_000)),
        rng.integers(64, size=400_000),
        conditions={"natural_scenes": [(1, 599)]},
        units=pd.DataFrame({"snr": np.where(np.arange(64) % 8 == 3, 5.0, 1.0)}),
    )
    return pn.write_synthetic_session(recording, tmp_path_factory.mktemp("remote") / "session.nwb")


@pytest.fixture
def server(path, monkeypatch):
    """Serve the session. ``fault(n)`` names what goes wrong with the n-th request."""
    state = SimpleNamespace(body=path.read_bytes(), sent=0, n_requests=0, fault=lambda n: None)

    class Handler(BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def do_GET(self):
            state.n_requests += 1
            fault = state.fault(state.n_requests)
            first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
            last = min(last, first + 699) if fault == "short" else last
            status, body = 206, state.body[first : last + 1]
            headers = {"Content-Range": f"bytes {first}-{last}/{len(state.body)}", "ETag": "a"}
            if self.path == "/asset":
                status, body, headers = 302, b"", {"Location": "/session.nwb"}
            elif isinstance(fault, int):
                status, body, headers = fault, b"no", {}
            elif isinstance(fault, tuple):
                (status, headers), body = fault, b"no"
            elif isinstance(fault, dict):
                headers |= fault
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(body)}).items():
                self.send_header(name, value)
            if fault == "cut" or status >= 400 or status == 200:
                self.send_header("Connection", "close")
            self.end_headers()
            state.sent += self.wfile.write(body[:-1] if fault == "cut" else body)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(remote, "_ATTEMPTS", 3)
    monkeypatch.setattr(remote, "_BACKOFF", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        state.root = f"http://127.0.0.1:{httpd.server_port}"
        state.url = f"{state.root}/session.nwb"
        # Collecting an h5py object in the server's thread would wait for the lock of the reader.
        gc.disable()
        yield state
        gc.enable()
        httpd.shutdown()


def test_an_eighth_of_the_units_takes_under_a_fifth_of_the_file(server, path):
    recording = pn.read(f"{server.url}?token=secret")
    assert len(recording.units) == 8
    assert fingerprint(recording) == fingerprint(pn.read(path))
    assert server.sent < len(server.body) / 5
    assert (recording.origin["name"], recording.origin["url"]) == ("session.nwb", server.url)


def test_reads_that_outgrow_a_request_and_the_cache(server, monkeypatch):
    monkeypatch.setattr(remote, "_MAX_REQUEST", 2048)
    monkeypatch.setattr(remote, "_CACHED_BYTES", 4096)
    rng, size = np.random.default_rng(0), len(server.body)
    with remote.RemoteFile(server.url) as file:
        for start, length in rng.integers([size - 12_000, 1], [size + 10, 9000], (20, 2)).tolist():
            file.seek(start)
            assert file.read(length) == server.body[start : start + length]


def test_passing_faults_and_redirects_are_overcome(server, path):
    server.fault = {3: 503, 6: "cut", 12: 403}.get
    assert fingerprint(pn.read(f"{server.root}/asset")) == fingerprint(pn.read(path))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (200, "ignores range requests"),
        (404, "404 Not Found; check the address"),
        (503, "503 Service Unavailable, after 3 attempts"),
        ("cut", "after 3 attempts"),
        ({"Content-Type": "text/html"}, "web page"),
    ],
)
@pytest.mark.parametrize("first", [1, 9])
def test_lasting_faults_are_explained(server, fault, first, message):
    server.fault = lambda n: fault if n >= first else None
    with pytest.raises(pn.PdifError, match=message) as raised:
        pn.read(f"{server.url}?token=secret")
    assert "secret" not in str(raised.value)


def test_a_changed_or_foreign_file(server):
    server.fault = lambda n: {"ETag": "b"} if n > 5 else None
    with pytest.raises(pn.PdifError, match="changed while it was read"):
        pn.read(server.url)
    for body, message in [(server.body[:9000], "cut short"), (b"a,b\n" * 99, "no NWB")]:
        server.body = body
        with pytest.raises(pn.PdifError, match=message):
            pn.read(server.url)


def test_the_command_line_shows_progress_in_a_terminal(server, pdif, monkeypatch):
    assert pdif("info", server.url).err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    done = pdif("info", server.url)
    assert "session.nwb (Allen Visual Coding): 64 units" in done.out
    assert "Fetching parts of session.nwb" in done.err
    assert "Fetching" not in pdif("check", server.url, "--no-progress").err


def test_a_change_shows_in_last_modified_alone(server):
    server.fault = lambda n: {"ETag": "", "Last-Modified": f"{1 + (n > 5)} Jan 2020"}
    with pytest.raises(pn.PdifError, match="changed while it was read"):
        pn.read(server.url)


def test_short_ranges_and_retry_after(server, monkeypatch):
    waits = []
    monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=waits.append))
    server.fault = lambda n: (429, {"Retry-After": 7}) if n == 3 else "short"
    with remote.RemoteFile(server.url) as file:
        assert file.read(5000) == server.body[:5000]
    assert waits == [7]


def test_an_archives_address_names_the_session(server):
    url = f"{server.root}/api/assets/1f-2e/download/"
    assert pn.read(url).origin["name"] == "1f-2e"
    server.fault = lambda n: {"Content-Disposition": 'attachment; filename="sub-1/ses-2.nwb"'}
    assert pn.read(url).origin["name"] == "ses-2.nwb"


def test_a_drive_letter_is_no_url(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pn.PdifError, match="does not exist"):
        pn.read("C://data/x.nwb")
