import pytest

import xmig
from benchmarks import browser


@pytest.fixture(scope="module")
def chromium():
    pytest.importorskip("playwright", reason="the browser tests need playwright")
    if browser.find_chromium() is None:
        pytest.skip("Chromium is not installed, or is not on the PATH")
    with browser.chromium() as started:
        yield started


@pytest.fixture
def opened(chromium, tmp_path):
    """Write a report and open it. It must log no fault, and ask for nothing but its own file."""
    context, faults = chromium.new_context(offline=True), []

    def opened(table, width=1200, **options):
        path, page = xmig.report(table, tmp_path / "report.html", **options), context.new_page()
        own = path.resolve().as_uri()
        page.set_viewport_size({"width": width, "height": 1000})
        page.on(
            "console", lambda said: said.type in ("error", "warning") and faults.append(said.text)
        )
        page.on("request", lambda asked: asked.url == own or faults.append(asked.url))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        browser.load(page, path)
        return page

    yield opened
    context.close()
    assert faults == []
