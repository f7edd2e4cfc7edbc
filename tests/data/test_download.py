import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import tebench
from helpers import write
from tebench.data import download
from tebench.data.cards import built_in_cards

CONTENT = b"source,target,capacity\na,b,10\nb,c,10\n"
SHA256 = f"sha256:{hashlib.sha256(CONTENT).hexdigest()}"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.server.fault == "silent":
            self.server.released.wait(20)
            return
        if self.server.fault == "busy" and self.server.requests < 3:
            self.send_response(503)
            self.send_header("Retry-After", self.server.retry_after)
            self.end_headers()
            return
        self.send_response(404 if self.server.fault == "missing" else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(
            {"cut": CONTENT[:30], "altered": CONTENT.replace(b"1", b"9")}.get(
                self.server.fault, CONTENT
            )
        )

    def log_message(self, *_):
        pass


@pytest.fixture
def server(empty_cache, monkeypatch):
    monkeypatch.delenv("TEBENCH_DATA", raising=False)
    monkeypatch.setattr(download, "RETRY_PAUSES", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.fault, running.requests, running.released = None, 0, threading.Event()
        running.retry_after = "soon"
        running.url = f"http://127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, args=(0.02,), daemon=True).start()
        yield running
        running.released.set()
        running.shutdown()


def card_for(server, checksum=SHA256):
    return write(
        "card.toml",
        f'name = "Remote"\n[download]\nurl = "{server.url}"\nmirror = "owner/repo"\n'
        f'[graph]\nfile = "links.csv"\n[checksums]\n"links.csv" = "{checksum}"\n',
    )


def test_a_file_is_downloaded_once_and_again_if_damaged(server, empty_cache):
    for _ in range(2):
        assert tebench.load_dataset(card_for(server)).paths.topology.nodes == ("a", "b", "c")
    assert server.requests == 1
    next(empty_cache.rglob("links.csv")).write_text("damaged")
    assert tebench.load_dataset(card_for(server)).paths.topology.link_count == 4
    assert server.requests == 2


def test_a_git_blob_id_is_checked_as_git_computes_it():
    assert download.matches(
        write("a", "hello\n"), "git-blob-sha1:ce013625030ba8dba906f756967f9e9ca394464a"
    )
    assert not download.matches(
        write("a", "hallo\n"), "git-blob-sha1:ce013625030ba8dba906f756967f9e9ca394464a"
    )


@pytest.mark.parametrize("fault", ["cut", "altered", "missing", "silent"])
def test_a_bad_download_is_never_kept(server, empty_cache, monkeypatch, fault):
    monkeypatch.setattr(download, "READ_SECONDS", 0.5)
    server.fault = fault
    with pytest.raises(tebench.TebenchError, match=f"{server.url}/links.csv"):
        tebench.load_dataset(card_for(server))
    assert server.requests == (3 if fault in ("cut", "altered") else 1)
    assert not [
        path for path in empty_cache.rglob("*") if path.is_file() and path.suffix != ".lock"
    ]


def test_a_passing_fault_is_tried_again(server):
    server.fault = "busy"
    assert tebench.load_dataset(card_for(server)).paths.topology.nodes == ("a", "b", "c")


def test_a_server_that_asks_for_a_pause_gets_it(server, monkeypatch):
    pauses, server.fault, server.retry_after = [], "busy", "3600"
    monkeypatch.setattr(download.time, "sleep", pauses.append)
    with pytest.raises(tebench.TebenchError, match="asks to wait 3600 s"):
        tebench.load_dataset(card_for(server))
    server.retry_after = "7"
    tebench.load_dataset(card_for(server))
    assert pauses == [7] and server.requests == 3


def test_the_mirror_comes_first_unless_it_is_wrong(server, monkeypatch):
    monkeypatch.setenv("TEBENCH_DATA", "mirror")
    copy = write("mirror/owner/repo/links.csv", CONTENT)
    tebench.load_dataset(card_for(server))
    assert server.requests == 0
    copy.write_text("source,target\nx,y\n")
    assert tebench.load_dataset(card_for(server)).paths.topology.nodes == ("a", "b", "c")


def test_kdl_offline_says_what_to_do(server, cli, monkeypatch):
    kdl, server.fault = built_in_cards()["kdl"], "missing"
    on_loopback = kdl.model_copy(
        update={"download": kdl.download.model_copy(update={"url": server.url})}
    )
    monkeypatch.setitem(built_in_cards(), "kdl", on_loopback)
    result = cli("run", "--method", "geminet", "--topo", "KDL")
    assert result.code == 2
    for part in (
        f"{server.url}/topologies/kdl/t1.json",
        "TEBENCH_DATA",
        "tebench run --method geminet --topo KDL-like",
    ):
        assert part in result.err
