"""What pyproject.toml requires, and the folders of tests that stand for some of it."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
FOLDERS = {
    "inputs": (
        *("charset-normalizer", "openpyxl", "pandas", "psycopg", "pyarrow", "pydantic", "pyogrio", "pyreadstat"),
        *("python-calamine", "rdata", "shapely", "sqlalchemy"),
    ),
    "partition": ("highspy", "igraph", "leidenalg", "pulp"),
}


def requirements():
    """The dependencies and those of the users' extras, by name."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = (line for name, lines in project["optional-dependencies"].items() if name != "dev" for line in lines)
    return {found.name: found for found in map(Requirement, [*project["dependencies"], *extras])}
