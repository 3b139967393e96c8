"""Pooling keeps its size, also where the studies are alike and one seed serves every pooling."""

import numpy as np
import pytest
from scipy import stats

from monospill import make_plan
from monospill.inference.options import Options
from monospill.inference.parallel import ONE_PROCESS
from monospill.inference.pooling import pooled_members, run_pooled
from tests.api.test_further import ring

POOLINGS, STUDIES, SIZE = 120, 3, 60


@pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
def test_size_under_one_seed():
    rng = np.random.default_rng(0)
    # The same network and potential outcomes in each study, so that shared draws would tie their p-values together.
    studies = [ring(f"ring {i}", 0, size=SIZE) for i in range(STUDIES)]
    plan, options = make_plan(studies[0], method="analyze"), Options(method="analyze", draws=19)
    trend = plan.settings["found"]["trend"]
    single = {"plans": 1, "rank": 1}
    found = {"seed": 0, "trend": trend | single, "steps": [plan.settings["found"]["steps"][0] | single]}
    plan = plan.model_copy(update={"switch_sets": (plan.switch_sets[0],) * 2, "settings": {"found": found}})
    p_values = []
    for _ in range(POOLINGS):
        drawn = [(study.replace(treatment=rng.integers(2, size=SIZE))._data, None) for study in studies]
        members = [member._replace(plan=plan) for member in pooled_members(drawn, options)]
        (pooled,) = run_pooled(members, options, ONE_PROCESS).results
        p_values.append([pooled.p_rises, pooled.p_falls, pooled.trend.p_rises, pooled.trend.p_falls])
    for alpha in (0.05, 0.2, 0.5):
        assert ((np.array(p_values) <= alpha).sum(axis=0) <= stats.binom.isf(0.002, POOLINGS, alpha)).all()
    assert ((np.array(p_values)[:, 2:] <= 0.5).mean(axis=0) > 0.2).all()
