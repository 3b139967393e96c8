import pytest

from monospill import Repository
from tests.repository.towns import write_town


@pytest.fixture
def repository(store):
    with Repository(store) as opened:
        yield opened


@pytest.fixture
def embedded(tmp_path):
    """For what does not depend on the engine."""
    return Repository(tmp_path / "store")


@pytest.fixture
def town(tmp_path):
    return write_town(tmp_path / "town")
