"""A matrix that is no sample of reruns is questioned."""

import warnings

import numpy as np
import pytest

from analysis.designs import Matrix
from monospill import MonospillWarning
from monospill.inputs.plausibility import warn_if_unlikely
from tests.validity.test_interactions import every_assignment


def test_a_list_of_every_assignment_is_questioned_and_a_sample_of_them_is_not():
    listed, matrix = every_assignment(7, 7)
    with pytest.warns(MonospillWarning, match="repeats no draw"):
        warn_if_unlikely(matrix, listed[85])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warn_if_unlikely(Matrix(np.random.default_rng(0).choice(matrix.packed, 500), 7), listed[85])
