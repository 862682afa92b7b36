import ast
import json
from pathlib import Path

import pytest
from support.explorer import Client, outbreak, positions, serving

import pendler
import pendler.app
from pendler.app.guards import LARGEST_UPLOAD
from pendler.app.server import Explorer

MOVE = json.dumps({"sliders": {"beta": 0.9}})


@pytest.fixture(scope="module")
def client():
    with serving(outbreak()) as client:
        yield client


def test_it_listens_on_loopback_alone():
    (listener,) = Explorer(outbreak(), port=0)._sockets
    with listener:
        assert listener.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.invalid"},
        {"Host": "localhost.elsewhere.invalid"},
        {"Host": "elsewhere.invalid", "Origin": "http://elsewhere.invalid"},
        {"Origin": "http://elsewhere.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_hosts_and_origins_are_refused_everywhere(client, headers):
    for path in ("/", "/main.js", "/api/figures", "/api/scenario", "/api/parameters"):
        assert client.request(path, headers=headers).status == 403
    for path in ("/api/update", "/api/upload"):
        assert client.request(path, MOVE, headers).status == 403
    assert positions(client.update())["beta"] == 0.3


def test_its_own_page_is_answered_through_a_tunnel_too(client):
    for host in (client.host, "localhost:9000"):
        headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
        assert client.request("/api/update", "{}", headers).status == 200


def test_a_link_opens_the_page_but_downloads_nothing_and_no_frame_holds_it(client):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    page = client.request("/", headers=link)
    assert page.status == 200
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert client.request("/api/scenario", headers=link).status == 403


def test_no_other_file_is_served(client, tmp_path, monkeypatch):
    private = tmp_path / "private.js"
    private.write_text("private")
    monkeypatch.chdir(tmp_path)
    climb = "/.." * 12
    for path in ("/private.js", f"/{private}", f"{climb}{private}", "/../guards.py", "/%2e%2e/"):
        assert client.request(path).status == 404


def test_a_large_body_is_refused_before_it_is_sent(client):
    for path, size in (("/api/upload", LARGEST_UPLOAD + 1), ("/api/update", 200_000)):
        response = client.request(path, b"", {"Content-Length": str(size)})
        assert response.status == 413
        assert b"too large" in response.content
    assert client.request("/api/upload", b"", {"Transfer-Encoding": "chunked"}).status == 411


@pytest.mark.parametrize(
    "body",
    [
        "not JSON",
        '{"sliders": {"beta": "values.csv"}}',
        '{"sliders": {"beta": NaN}}',
        '{"sliders": {"network": 1}}',
        '{"model": "model.toml"}',
        '{"seed": ["nowhere", 5]}',
        '{"view": {"layer": "nothing"}}',
        '{"action": "optimise", "free": ["beta"]}',
    ],
)
def test_a_bad_message_is_refused_and_changes_nothing(client: Client, body):
    before = client.update()
    assert client.request("/api/update", body).status == 400
    assert client.update() == before


def test_the_app_computes_through_public_names_alone():
    """It shares only the reading of files and the drawing with the commands."""
    shared = ("app", "views", "readers", "output.starter", "scenarios.section", "values.errors")
    for path in Path(pendler.app.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pendler"):
                assert node.module.removeprefix("pendler.").startswith(shared), path
            elif isinstance(node, ast.Import):
                assert not any(each.name.startswith("pendler.") for each in node.names), path
            elif isinstance(node, ast.Attribute):
                owner = ast.unparse(node.value)
                assert owner != "pendler" or node.attr in pendler.__all__, path
                assert owner == "self" or not node.attr.startswith("_"), path
