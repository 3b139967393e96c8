import pytest
from matplotlib.figure import Figure


@pytest.fixture
def unsaved(monkeypatch):
    """Panels are drawn but not laid out and saved, which is most of a page's time."""

    def drawn(panel):
        panel.draw(Figure().add_subplot())
        return "data:,"

    monkeypatch.setattr("monospill.reporting.drawing.data_uri", drawn)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
