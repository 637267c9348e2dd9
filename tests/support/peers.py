"""Other people's programs that some tests run against."""

import os

import pytest


def require(present, what):
    """Skip where a peer is missing, except in CI, which installs them all."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
