"""Headless Chromium, for opening reports as a reader would."""

import shutil
from contextlib import contextmanager

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def find_chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=find_chromium(), args=QUIET)
        yield browser
        browser.close()


def load(page, path):
    """Open a report, and return the seconds until its tables and charts were drawn."""
    page.goto(path.resolve().as_uri())
    page.wait_for_selector("body[data-ready], #failure:not([hidden])", timeout=60_000)
    return float(page.get_attribute("body", "data-ready")) / 1000
