"""Each doctest runs in a folder of its own, which holds the study that `monospill demo` writes."""

from pathlib import Path

import pytest

from monospill.cli.farms import study_files
from tests.repository.examples import store_after_the_demo, store_of_a_doctest  # noqa: F401


@pytest.fixture(autouse=True)
def folder_of_a_doctest(request):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch = request.getfixturevalue("monkeypatch")
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
        monkeypatch.delenv("MONOSPILL_STORE", raising=False)
        Path("monospill-demo").mkdir()
        for name, content in study_files().items():
            Path("monospill-demo", name).write_bytes(content)
