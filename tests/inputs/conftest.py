import warnings

import pytest

from analysis.errors import MonospillWarning


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    """An ordinary input is read in silence, so a warning that a test does not expect fails it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", MonospillWarning)
        yield
