"""Debian's headless Chromium, which can reach nothing but loopback."""

import shutil
from contextlib import contextmanager

from support.peers import require

_FLAGS = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--disable-gpu",
]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    require(path := shutil.which("chromium"), "chromium")
    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=path, args=_FLAGS) as b,
    ):
        yield b
