import pytest

from phasebank.blocks.io import system

# These test what bytes and names mean, which does not depend on the call that reads them.
PARSING = {"headers", "mangled", "names", "raw", "sample_types", "sigmf"}


def pytest_generate_tests(metafunc):
    if metafunc.definition.path.stem.removeprefix("test_") not in PARSING:
        metafunc.parametrize("system_calls", ["fast", "portable"], indirect=True)


@pytest.fixture(autouse=True)
def system_calls(request, monkeypatch):
    """Runs the tests of files by both paths of the system calls, in subprocesses too."""
    path = getattr(request, "param", None)
    if path == "portable":
        monkeypatch.setattr(system, "FAST", False)
        monkeypatch.setenv("PHASEBANK_PORTABLE", "1")
    elif path == "fast" and not system.FAST:
        pytest.skip("this system has only the portable path")
