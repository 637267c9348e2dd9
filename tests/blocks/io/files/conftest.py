import pytest

from phasebank.blocks.io import system


@pytest.fixture(autouse=True, params=["fast", "portable"])
def system_calls(request, monkeypatch):
    """Runs every test of files by both paths of the system calls, in subprocesses too."""
    if request.param == "portable":
        monkeypatch.setattr(system, "FAST", False)
        monkeypatch.setenv("PHASEBANK_PORTABLE", "1")
    elif not system.FAST:
        pytest.skip("this system has only the portable path")
