from tests.repository.conftest import embedded, repository, town

__all__ = ["embedded", "repository", "town"]
