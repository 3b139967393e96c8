"""Where a study's tables come from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from monospill.inputs.files import DataFile
from monospill.inputs.header import FILE_KEYS, FileKeys
from monospill.inputs.keys import Keys, only


@dataclass(frozen=True)
class Sources:
    """Where a study's tables are: in files under `folder`, or in objects from Python."""

    folder: Path = field(default_factory=Path)
    units: pd.DataFrame | None = None
    edges: Any = None

    @property
    def in_python(self) -> bool:
        return self.units is not None

    def open(self, section: str, keys: Keys) -> DataFile:
        return DataFile(self.folder, FileKeys.parse(section, only(keys, FILE_KEYS)), section)
