"""https addresses in place of paths, against a server of the test's own on the loopback."""

import gzip
import hashlib
import json
import os
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import trustme
from support.explorer import outbreak, serving
from support.files import FLOWS, LINKS, REGIONS, boxes, links

import pendler
from pendler import InputError
from pendler.values import addresses

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
SCENARIO = 'model = "sir"\ndays = 5\n[network]\nflows = "{}"\nregions = "{}"\n[initial]\nI = 5\n'


class Handler(BaseHTTPRequestHandler):
    """A file is its content, or a function that answers in its own way."""

    def do_GET(self):
        content = self.server.files.get(self.path[1:])
        self.server.asked.append(self.path[1:])
        if callable(content):
            return content(self)
        if content is None:
            return self.answer(404)
        content = content.encode() if isinstance(content, str) else content
        tag = hashlib.sha256(content).hexdigest()
        if self.headers["If-None-Match"] == tag:
            return self.answer(304)
        self.server.sent += 1
        self.answer(200, content, {"ETag": tag, "Content-Length": len(content)})

    def answer(self, status, content=b"", headers=None):
        self.send_response(status)
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    monkeypatch.setenv("PENDLER_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.files = {"flows.csv": FLOWS, "regions.csv": REGIONS}
        server.asked, server.sent, server.over = [], 0, threading.Event()
        server.at = f"https://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.over.set()
        server.shutdown()


def test_init_and_a_verb_read_addresses_and_keep_their_checksums(server, command):
    status, _, error = command("init", server.at + "flows.csv", server.at + "regions.csv")
    assert status == 0, error
    assert server.at + "flows.csv" in Path("scenario.toml").read_text("utf-8")
    assert command("simulate", "scenario.toml", "--out", "run", "--no-plots")[0] == 0
    inputs = json.loads(Path("run/summary.json").read_bytes())["inputs"]
    assert inputs[server.at + "flows.csv"] == hashlib.sha256(FLOWS.encode()).hexdigest()
    assert sorted(server.asked) == ["flows.csv", "regions.csv"]
    server.files.clear()
    assert links(pendler.read_scenario("run/scenario.toml").network) == LINKS


def test_packed_files_queries_and_the_parts_of_a_shapefile(server, tmp_path):
    boxes(["01001", "01002", "07111"]).to_file(tmp_path / "map.shp")
    server.files |= {path.name: path.read_bytes() for path in tmp_path.glob("map.*")}
    server.files["get?table=7&form=csv"] = gzip.compress(FLOWS.encode())
    names = "get?table=7&form=csv", "regions.csv", "map.shp"
    network = pendler.read_network(*(server.at + name for name in names))
    assert links(network) == LINKS
    assert network.shapes.notna().all()


def test_an_old_copy_is_checked_and_fetched_only_if_it_changed(server, monkeypatch):
    monkeypatch.setattr(addresses, "FRESH", 0)
    for _ in range(2):
        assert links(pendler.read_flows(server.at + "flows.csv")) == LINKS
    assert server.sent == 1 < len(server.asked)
    server.files["flows.csv"] = FLOWS.replace("330", "331")
    assert links(pendler.read_flows(server.at + "flows.csv"))["01002", "01001"] == 331


FAILURES = {
    "503": lambda handler: handler.answer(503),
    "cut short|broke off": lambda handler: handler.answer(200, b"a,b", {"Content-Length": 99}),
    "no answer in 0.3 seconds": lambda handler: handler.server.over.wait(),
}


@pytest.mark.parametrize("cause", FAILURES)
def test_a_failing_server_is_an_error_or_leaves_the_earlier_copy(server, monkeypatch, cause):
    pendler.read_flows(server.at + "flows.csv")
    monkeypatch.setattr(addresses, "FRESH", 0)
    monkeypatch.setattr(addresses, "TIMEOUT", 0.3 if "seconds" in cause else 30)
    server.files = dict.fromkeys(["flows.csv", "other.csv"], FAILURES[cause])
    with pytest.raises(InputError, match=f"other.csv.*({cause})"):
        pendler.read_flows(server.at + "other.csv")
    with pytest.warns(pendler.PendlerWarning, match=f"({cause}).*so the copy of"):
        assert links(pendler.read_flows(server.at + "flows.csv")) == LINKS


def test_what_is_refused(server, monkeypatch):
    plain = server.at.replace("https", "http") + "flows.csv"
    server.files |= {
        "huge.csv": lambda handler: handler.answer(200, headers={"Content-Length": 10**13}),
        "moved.csv": lambda handler: handler.answer(302, headers={"Location": plain}),
    }
    refusals = {
        server.at + "absent.csv": "no such file",
        server.at + "huge.csv": "too large",
        server.at + "moved.csv": "not https",
        server.at.replace("//", "//me:secret@") + "flows.csv": "password",
        plain: "only https",
    }
    for address, cause in refusals.items():
        with pytest.raises(InputError, match=cause):
            pendler.read_flows(address)
    monkeypatch.delenv("SSL_CERT_FILE")
    with pytest.raises(InputError, match="certificate"):
        pendler.read_flows(server.at + "flows.csv")
    assert "flows.csv" not in server.asked


def test_a_scenario_on_a_server_names_the_files_beside_it_and_none_of_ours(server, tmp_path):
    (tmp_path / "ours.csv").write_text(REGIONS, "utf-8")
    server.files["good.toml"] = SCENARIO.format("flows.csv", "regions.csv")
    server.files["bad.toml"] = SCENARIO.format("flows.csv", (tmp_path / "ours.csv").as_posix())
    assert links(pendler.read_scenario(server.at + "good.toml").network) == LINKS
    with pytest.raises(InputError, match=r"404|only https"):
        pendler.read_scenario(server.at + "bad.toml")


def test_a_confined_scenario_and_the_explorer_fetch_nothing(server, tmp_path):
    text = SCENARIO.format(server.at + "flows.csv", server.at + "regions.csv")
    (tmp_path / "theirs.toml").write_text(text)
    with pytest.raises(InputError, match="only name files that came with it"):
        pendler.read_scenario("theirs.toml", confined=True)
    with serving(outbreak()) as client:
        assert "came with it" in client.upload(scenario={"theirs.toml": text})["error"]
    assert server.asked == []
