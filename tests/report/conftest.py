import os
import shutil

import pytest
from matplotlib.figure import Figure

import sirdc_jax as sirdc
from tests.report import runs

QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def us_panel():
    return runs.us_panel()


@pytest.fixture(scope="session")
def us_fit(us_panel):
    return sirdc.fit(us_panel, alpha=0.5)


@pytest.fixture(scope="session")
def us_forecast(us_fit):
    return us_fit.forecast(model="baseline", draws=40)


@pytest.fixture(scope="session")
def own_fit():
    return sirdc.fit(runs.own_panel(), alpha=0.5)


@pytest.fixture(scope="session")
def state_forecast(us_panel):
    return sirdc.fit(us_panel, level="state", alpha=0.5).forecast(model="sirdc", draws=40)


@pytest.fixture(scope="session")
def us_report(us_forecast, tmp_path_factory):
    return sirdc.write_report(us_forecast.save(tmp_path_factory.mktemp("report")))


@pytest.fixture(scope="package")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright: install .[test]")
    names = [os.environ.get("SIRDC_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, (shutil.which(name) for name in names if name)), None)
    if path is None:
        pytest.skip("needs Chromium: put it on PATH, or set SIRDC_CHROMIUM to it")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=QUIET_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a report. The test fails if the page logs anything or asks for any other file."""
    faults, pages = [], []

    def open_page(path, address="", width=1280, height=720):
        page = browser.new_page(viewport={"width": width, "height": height})
        pages.append(page)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("request", lambda r: r.url.startswith(path.as_uri()) or faults.append(r.url))
        page.goto(f"{path.as_uri()}#{address}")
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture
def ax():
    return Figure().subplots()
