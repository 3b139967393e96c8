"""The methods paragraph says what was done, and claims nothing else."""

import numpy as np
import pytest

import monospill
from monospill.reporting.methods import methods_paragraph
from monospill.reporting.reproducing import steps
from monospill.reporting.run import reported
from tests.reporting.pages import pairs, result_of, table, town


def paragraph(study, **options):
    return methods_paragraph(reported(result_of(study, **options), study._data))


def check(text, said, unsaid):
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {"seed": 7},
            ["module-based", "corrects the paper's", "Fisher's rule", "From 199 redraws", "/ 200", "seed 7"],
            ["Holm", "baseline", "bound", "median", "We did not adjust"],
        ),
        ({"combine": "bonferroni"}, ["Bonferroni's rule"], ["earlier contrasts", "Fisher"]),
        ({"combine": "stouffer", "weights": [1, 3]}, ["Stouffer", "(weights 1 and 3)", "0.9999]"], ["Fisher"]),
        ({"contrast": 1}, ["levels 1 to 2 only"], ["combined", "earlier contrasts"]),
        ({"plans": 3}, ["over 3 random choices", "twice the median"], ["expected information"]),
        ({"plans": 3, "aggregate": "best"}, ["most expected active units among 3"], ["median"]),
        ({"null": "increasing"}, ["outcome falls with exposure"], ["rises"]),
        ({"null": "both"}, ["rises", "falls", "We did not adjust"], []),
        ({"method": "biclique"}, ["Leiden", "earlier parts", "among 199 draws", "weighted equally"], ["(1 + the"]),
        ({"method": "biclique", "combine": "bonferroni"}, ["whole network"], ["Leiden", "earlier parts"]),
        ({"method": "switch"}, ["not part of that paper", "0.85 times"], ["Fisher", "corrects"]),
        ({"method": "switch", "combine": "trend"}, ["trend statistic"], ["0.85"]),
        (
            {"method": "switch", "statistic": ["ipw", "ranksum:5"]},
            ["For ipw, the whole null", "For ranksum:5, the contrasts' p-values were combined by Bonferroni's"],
            [],
        ),
        (
            {"bounds": 0.9, "statistic": "rankmean:3"},
            ["s = 3", "(by the difference in means), each at the 5% level", "90% confidence", "not for an average"],
            [],
        ),
        ({"diminishing": "rising"}, ["one step in exposure is at most δ", "by Fisher's rule", "slopes differ"], []),
        ({"diminishing": "falling", "method": "switch"}, ["exposure is at least δ", "by Bonferroni's"], ["Fisher"]),
        ({"check_top": "exact"}, ["within the top level", "twice the smaller"], ["Each contrast's"]),
        ({"check_top": "bic"}, ["heuristic", "BIC", "not an exact test"], ["valid in finite", "twice"]),
        ({"transform": np.log}, ["non-decreasing function (log)"], []),
    ],
)
def test_each_option_is_described(options, said, unsaid):
    check(paragraph(town(), **options), said, unsaid)


def test_the_counts_are_the_studys():
    units = table()
    start = f"The experiment had {len(units):,} units, with {units.trained.sum()} treated (trained); "
    start += "treatment was random for "
    assert paragraph(town()).startswith(f"{start}{(units.chance > 0).sum()}. The design assigned units independently")


def test_a_hand_written_plan_is_not_called_blind():
    plan = monospill.Plan(method="modules", focal=[[1, 3, 5, 7], []])
    text = paragraph(pairs(exposure={"top": 2}), plan=plan, draws="exact")
    check(text, ["We supplied the focal units", "Every possible redraw", "was not tested"], ["design alone"])


def test_baselines_covariates_gaps_and_several_outcomes():
    units = table().assign(noise=lambda units: units.noise.mask(units.index < 5))
    study = town(units, outcomes=["harvest", "noise"], baselines={"harvest": "harvest_before"}, covariates=["other"])
    said = ["baseline harvest_before from harvest", "We subtracted the predictions of a linear regression on other"]
    check(paragraph(study, method="switch"), [*said, "missing outcome", "Holm"], [])
    check(paragraph(study, outcome="harvest", adjust="none"), said[:1], ["regression", "missing", "Holm"])


def test_covariates_that_could_not_be_used_are_not_claimed():
    check(paragraph(pairs(covariates=["p"])), ["were not adjusted for p"], ["subtracted"])


@pytest.mark.parametrize("options", [{"plans": 3, "seed": 2}, {"transform": np.log, "eligible": table().farm[::2]}])
def test_the_python_steps_repeat_the_result(here, options):
    study = town()
    result = result_of(study, **options)
    keep, call = (step.code for step in steps(reported(result, study._data)))
    names = {"monospill": monospill, "study": study, "result": result, "log": np.log}
    exec(keep, names)
    assert eval(call, names).results == result.results
