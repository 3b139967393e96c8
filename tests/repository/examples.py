"""The store that the examples of `Repository` and `Jobs` take for granted. It is built once, and copied for each."""

import shutil

import pytest

from monospill import Repository
from monospill.cli.farms import study_files

CLASSES = tuple(f"monospill.api.{module}." for module in ("repository", "stored", "exploring", "upkeep", "jobs"))


@pytest.fixture(scope="session")
def store_after_the_demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    for name, content in study_files().items():
        (folder / name).write_bytes(content)
    repository = Repository(folder / "store")
    repository.jobs.add(folder / "study.toml", name="weekly", cron="@weekly", looks=4, draws=199)
    repository.test("synthetic-demo", draws=199)
    return folder / "store"


@pytest.fixture(autouse=True)
def store_of_a_doctest(request):
    if isinstance(request.node, pytest.DoctestItem) and request.node.name.startswith(CLASSES):
        store = request.getfixturevalue("store_after_the_demo")
        shutil.copytree(store, request.getfixturevalue("tmp_path") / ".monospill")
