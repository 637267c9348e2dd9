import pytest

from support.long_band import long_band


@pytest.fixture(scope="session")
def band(tmp_path_factory):
    return long_band(tmp_path_factory.mktemp("band") / "band.sigmf-meta")
