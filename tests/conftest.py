from dataclasses import dataclass

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("support")

from support.radio import isolate  # noqa: E402

isolate()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `phasebank WORDS...` in this process, in the test's own folder."""
    from phasebank.flowgraphs.cli.app import run

    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = run([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return call
