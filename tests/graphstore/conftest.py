import pytest

from graphstore import Store


@pytest.fixture
def graph(store):
    opened = Store(store)
    yield opened
    opened.close()
