"""From a slider's movement to the redrawn picture, on Germany, in headless Chromium."""

import re
import signal
import statistics
import subprocess
import sys
from pathlib import Path

from timing import data_folder, report

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.browser import Page, start_browser

TARGET = 200  # milliseconds
MOVES = [0.31 + 0.01 * step for step in range(22)]
WARM_UP = 2

# The time to the end of the frame in which the charts and the map were painted.
MOVE_AND_WAIT = """
const [value, done] = arguments, slider = document.querySelector("#slider-beta");
const watch = new MutationObserver(() => {
  watch.disconnect();
  requestAnimationFrame(() => requestAnimationFrame(() => {
    const request = performance.getEntriesByType("resource").at(-1);
    const times = [performance.now() - began, request.duration];
    setTimeout(() => done(times), 400);
  }));
});
watch.observe(document.querySelector("#curves"), { childList: true });
const began = performance.now();
slider.value = value;
slider.dispatchEvent(new Event("input"));
"""


def measure(page: Page, what: str, *flags: object) -> None:
    command = [sys.executable, "-m", "pendler", "explore", "--port=0", "--no-browser", *flags]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as server:
        try:
            page.open(re.search(r"http://\S+", server.stdout.readline())[0])
            page.wait("document.body.ariaBusy === 'false'")
            times = [page.driver.execute_async_script(MOVE_AND_WAIT, value) for value in MOVES]
        finally:
            server.send_signal(signal.SIGTERM)
    whole, answer = zip(*times[WARM_UP:], strict=True)
    median = statistics.median(whole)
    report(f"{what}: median", f"{median:.0f} ms", f"under {TARGET} ms", median < TARGET)
    report("  fastest to slowest", f"{min(whole):.0f} to {max(whole):.0f} ms")
    report("  waiting for the server, median", f"{statistics.median(answer):.0f} ms")


def main() -> None:
    germany = data_folder() / "germany"
    network = [f"--{name}={germany / name}.csv" for name in ("flows", "regions")]
    network.append(f"--shapes={germany / 'regions.geojson'}")
    if (driver := start_browser()) is None:
        raise SystemExit("This benchmark needs Chromium and its driver.")
    try:
        page = Page(driver)
        measure(page, "Slider to picture, Germany, SEIR, 365 days", *network)
        cases = (f"--cases={germany / 'cases.csv'}", "--start=2020-10-04", "--days=182")
        measure(page, "The same for 182 days, beside daily county cases", *network, *cases)
    finally:
        driver.quit()


if __name__ == "__main__":
    main()
