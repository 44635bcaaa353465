"""A real browser, for the tests that need one."""

import os
import shutil

import pytest

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync"]  # fmt: skip


@pytest.fixture(scope="module")
def browser():
    chromium = os.environ.get("RP3_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        why = "this browser test needs Chromium on the PATH, or in RP3_CHROMIUM"
        (pytest.fail if os.environ.get("RP3_REQUIRE_BROWSER") else pytest.skip)(why)
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        running = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield running
        running.close()
