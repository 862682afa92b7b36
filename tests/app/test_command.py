import re
import signal
import socket
import subprocess
import sys

import pytest
from support.explorer import Client, curve, outbreak

from pendler.app import server


@pytest.fixture
def busy_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows sends Ctrl-C to a whole console")
def test_it_prints_its_address_serves_the_bundled_network_and_stops_on_ctrl_c(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "pendler", "explore", "--port", "0", "--no-browser"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as in a terminal
    ) as process:
        try:
            state = Client(re.search(r"http://\S+", process.stdout.readline())[0]).update()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60) == ("", "")
        finally:
            process.kill()
    assert process.returncode == 0
    assert len(state["map"]["shades"]) == 51
    assert max(curve(state, "I")["values"]) > max(curve(state, "I")["alone"]) > 1e6
    assert not list(tmp_path.iterdir())


def test_a_port_that_was_asked_for_and_is_busy_is_an_error(command, busy_port):
    status, _, error = command("explore", "--port", busy_port, "--no-browser")
    assert status == 2
    assert f"port {busy_port} is in use" in error
    assert command("explore", "--port", 70_000, "--no-browser")[0] == 2


def test_the_usual_port_gives_way_to_a_free_one(busy_port, monkeypatch):
    monkeypatch.setattr(server, "_USUAL_PORT", busy_port)
    explorer = server.Explorer(outbreak())
    with explorer._sockets[0] as listener:
        assert listener.getsockname()[1] != busy_port
        assert explorer.address == f"http://127.0.0.1:{listener.getsockname()[1]}/"
