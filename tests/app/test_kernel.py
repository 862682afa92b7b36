"""A fresh Jupyter kernel shows every plot, bar and summary."""

import os
import sys

import pytest
from jupyter_client import KernelManager


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    """Runs code, and gives what it showed: a dict by media type for each output."""
    folder = tmp_path_factory.mktemp("kernel")
    environment = {k: v for k, v in os.environ.items() if k != "MPLBACKEND"}
    manager = KernelManager(connection_file=str(folder / "kernel.json"))
    manager.kernel_spec.argv[0] = sys.executable
    manager.start_kernel(cwd=folder, env=environment | {"IPYTHONDIR": str(folder)})
    client = manager.client()
    client.start_channels()

    def run(code):
        messages = []
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=300)
        assert reply["content"]["status"] == "ok", reply["content"]["evalue"]
        return [each["content"]["data"] for each in messages if "data" in each["content"]]

    try:
        client.wait_for_ready(timeout=300)
        run("import pendler\ns = pendler.Scenario('SIR', 'altenkirchen-koblenz', initial={'I': 9})")
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_every_plot_appears_once_and_so_do_the_users_own(cell):
    for code in (
        "pendler.plot_model('sir')",
        "run = pendler.simulate(s); run.plot()",
        "run.plot('attack_rate')",
        "run.plot(regions=list(s.network.ids))",
        "from matplotlib import pyplot; pyplot.plot([1, 2])",
        "pendler.plot_model('sir')",
    ):
        assert sum("image/png" in shown for shown in cell(code)) == 1, code


def test_a_bar_comes_and_goes_and_a_summary_follows(cell):
    first, *_, gone, summary = cell("pendler.sweep(s, grid={'beta': [0.2, 0.3]}, progress=True)")
    assert "<progress" in first["text/html"]
    assert gone["text/html"] == ""
    assert "<table" in summary["text/html"]


def test_long_work_gets_one_bar_unasked(cell):
    cell("from pendler.values import progress; progress._QUIET_SECONDS = 0")
    call = "pendler.compare(s.replace(days=9, ensemble={'stochastic': True, 'members': 8})%s);"
    assert [shown["text/html"] for shown in cell(call % "")].count("") == 1
    assert cell(call % ", progress=False") == []
