"""Studies, plans and runs kept in a graph database."""

from monospill.repository.repository import Repository

__all__ = ["Repository"]
