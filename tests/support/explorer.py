"""An explorer on a free loopback port, and a client that asks it what its page would."""

import asyncio
import http.client
import json
import threading
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pendler
from pendler.app.server import Explorer
from support.networks import random_network


def outbreak(network=None, **changes):
    scenario = pendler.Scenario("seir", network or random_network(), days=120)
    return scenario.replace(**{"initial": {"I": {scenario.network.ids[0]: 20}}, **changes})


def observed_outbreak(network=None, **changes):
    """Synthetic counts made with beta = 0.45, beside the default of 0.3."""
    cases = pendler.simulate(outbreak(network, beta=0.45))["infections"].iloc[1:]
    return outbreak(network, observed={"file": cases}, **changes)


@contextmanager
def serving(scenario):
    explorer, loop = Explorer(scenario, port=0), asyncio.new_event_loop()
    task = loop.create_task(explorer.serve())
    ready = threading.Event()
    loop.call_soon(ready.set)

    def run():
        with suppress(asyncio.CancelledError):
            loop.run_until_complete(task)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        ready.wait()
        yield Client(explorer.address)
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()


class Client:
    """`update` and `upload` give the state, or {"error": message}."""

    def __init__(self, address):
        self.address, self.host = address, urlsplit(address).netloc

    def request(self, path, body=None, headers=None):
        """The response, with its `content`."""
        connection = http.client.HTTPConnection(self.host, timeout=120)
        try:
            connection.request("GET" if body is None else "POST", path, body, headers or {})
            response = connection.getresponse()
            response.content = response.read()
            return response
        finally:
            connection.close()

    def update(self, **message):
        return json.loads(self.request("/api/update", json.dumps(message)).content)

    def optimised(self, **message):
        """The state once a fit is over."""
        state = self.update(**{"action": "optimise", "free": ["beta"], **message})
        while state.get("progress"):
            time.sleep(0.05)
            state = self.update()
        return state

    def upload(self, **fields):
        """A field is text, or a dict of contents by file name."""
        parts = []
        for field, value in fields.items():
            for name, content in value.items() if isinstance(value, dict) else [(None, value)]:
                head = f'Content-Disposition: form-data; name="{field}"'
                head += f'; filename="{name}"' if name else ""
                content = content.encode() if isinstance(content, str) else content
                parts.append(f"--part\r\n{head}\r\n\r\n".encode() + content + b"\r\n")
        kind = {"Content-Type": "multipart/form-data; boundary=part"}
        return json.loads(self.request("/api/upload", b"".join(parts) + b"--part--", kind).content)


def positions(state):
    """Where each slider stands."""
    return {slider["name"]: slider["value"] for slider in state["sliders"]}


def curve(state, name):
    return next(each for each in state["curves"] if each["name"] == name)


def figure(state, label):
    return next(each for each in state["figures"] if each["label"] == label)
