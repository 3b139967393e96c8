import pytest

from graphstore import Store
from monospill import Repository
from tests.store.towns import write_town


@pytest.fixture
def graph(store):
    opened = Store(store)
    yield opened
    opened.close()


@pytest.fixture
def repository(store):
    with Repository(store) as opened:
        yield opened


@pytest.fixture
def town(tmp_path):
    return write_town(tmp_path / "town")
