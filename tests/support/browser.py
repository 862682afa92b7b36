"""Headless Chromium. A test module says `from support.browser import browser, page`.

The browser and its driver are the system's, so nothing is downloaded, and the browser can reach
no host but this one.
"""

import json
import shutil

import pytest

LAPTOP, PHONE = (1366, 850), (390, 844)
_FLAGS = (
    "--headless=new",
    "--no-sandbox",  # containers lack the namespaces for it
    "--disable-dev-shm-usage",
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--no-pings",
    "--no-proxy-server",
    "--hide-scrollbars",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
)


def start_browser():
    """A Selenium driver for the caller to `quit`, or None where Chromium is not installed."""
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        return None
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in _FLAGS:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    # With the driver's path given, Selenium never starts its manager, which would go online.
    return webdriver.Chrome(options, webdriver.ChromeService(executable_path=driver))


class Page:
    """A fresh tab. `driver` is Selenium's own object, for whatever else a test needs."""

    def __init__(self, driver):
        self.driver, self._errors, self._requests = driver, [], []
        driver.get("about:blank")
        for log in ("browser", "performance"):
            driver.get_log(log)
        self.resize(*LAPTOP)

    def open(self, address):
        """An address, or the Path of a file."""
        self.driver.get(address if isinstance(address, str) else address.resolve().as_uri())

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def run(self, script, *arguments):
        """The value that JavaScript `return`s."""
        return self.driver.execute_script(script, *arguments)

    def wait(self, condition, seconds=60):
        """Until a JavaScript expression, or a Python function, gives something true."""
        from selenium.webdriver.support.wait import WebDriverWait

        check = condition if callable(condition) else lambda: self.run(f"return {condition}")
        return WebDriverWait(self.driver, seconds, 0.1).until(lambda _: check(), str(condition))

    def download_to(self, folder):
        behaviour = {"behavior": "allow", "downloadPath": str(folder)}
        self.driver.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)

    @property
    def errors(self):
        """Every error on the console so far."""
        entries = self.driver.get_log("browser")
        self._errors += [entry["message"] for entry in entries if entry["level"] == "SEVERE"]
        return self._errors

    @property
    def requests(self):
        """The address of everything that the page has asked for, itself included."""
        for entry in self.driver.get_log("performance"):
            event = json.loads(entry["message"])["message"]
            if event["method"] in ("Network.requestWillBeSent", "Network.webSocketCreated"):
                self._requests.append(event["params"].get("request", event["params"])["url"])
        return [url for url in self._requests if not url.startswith(("data:", "blob:"))]


@pytest.fixture(scope="module")
def browser():
    driver = start_browser()
    if driver is None:
        pytest.skip("needs Chromium and its driver: apt-get install chromium chromium-driver")
    yield driver
    driver.quit()


@pytest.fixture
def page(browser):
    return Page(browser)
