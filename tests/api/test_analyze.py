"""`analyze` from Python: its verdicts, its options, and what it says."""

import json

import numpy as np
import pytest

import monospill
from monospill import InputError, Plan, analyze, make_plan
from tests.towns import town, town_of, town_table

DRAWS = {"draws": 399}
NOISE = np.random.default_rng(1).normal(size=1200)


@pytest.fixture(scope="module")
def plan():
    return make_plan(town(), method="analyze")


def assert_attributes(value, content):
    if isinstance(content, dict):
        for key, item in content.items():
            assert_attributes(getattr(value, key), item)
    elif isinstance(content, list):
        for each, item in zip(value, content, strict=True):
            assert_attributes(each, item)
    else:
        assert value == content


@pytest.mark.parametrize(
    ("response", "verdict", "said"),
    [
        ([0, 1, 2], "rises", "There is evidence at the 5% level that y rises with exposure"),
        ([0, -1, -2], "falls", "There is evidence at the 5% level that y falls with exposure"),
        ([0, 3, 0], "not monotone", "There is evidence at the 5% level that y both rises and falls"),
        ([0, 0, 0], "no evidence", "There is no evidence at the 5% level that y rises or falls"),
    ],
)
def test_each_verdict_and_its_sentence(plan, response, verdict, said):
    found = analyze(
        town(response, noise=0).replace(outcomes={"y": town_table(response, noise=0)["y"] + NOISE}), plan=plan, **DRAWS
    )
    (result,) = found.results
    assert (result.verdict, result.meaning[: len(said)]) == (verdict, said)
    assert str(found).index(f"y: {verdict}") < str(found).index("p rises")
    for step, effect in zip(result.steps, np.diff(response), strict=True):
        assert step.average.lower < effect < step.average.upper
    if verdict != "not monotone":
        assert result.trend.lower < response[1] < result.trend.upper


def test_too_few_draws_or_a_constant_outcome_cannot_tell(plan):
    study = town([0, 1, 2])
    few = analyze(study, plan=plan, draws=19)
    constant = analyze(study.replace(outcomes={"y": np.ones(1200)}), plan=plan, **DRAWS)
    for found, remedy in ((few, "more draws"), (constant, "one that varies")):
        assert found.results[0].verdict == "cannot tell"
        assert found.results[0].meaning.startswith("This analysis could not have found")
        assert remedy in found.results[0].meaning
        assert "no evidence" not in str(found)


def test_the_json_is_strict_and_its_keys_are_attributes_at_every_depth(plan):
    found = analyze(town([0, 1, 2]), plan=plan, **DRAWS)
    content = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert_attributes(found, content)
    (result,) = content["results"]
    assert {"method", "p_rises", "p_falls", "estimate", "lower", "upper"} <= result["trend"].keys()
    assert {"estimate", "lower", "upper"} <= result["steps"][0]["average"].keys()


def test_outcomes_keep_their_order_and_their_own_p_values_and_share_the_verdicts_level(plan):
    study = town([0, 0.3, 0.6])
    study = study.replace(outcomes={"w": study.units["x"], "v": study.units["y"].mask(study.units["x"] > 1)})
    with pytest.warns(monospill.MonospillWarning, match="'v' is missing"):
        together = analyze(study, outcome=["v", "y", "w"], plan=plan, **DRAWS).results
    assert [result.outcome for result in together] == ["v", "y", "w"]
    alone = analyze(study, outcome="y", plan=plan, **DRAWS).results[0]
    assert (alone.p_rises, alone.trend, alone.steps) == (together[1].p_rises, together[1].trend, together[1].steps)
    assert alone.adjusted_p_rises == 2 * alone.p_rises < together[1].adjusted_p_rises


def test_a_plan_file_is_made_before_the_experiment_and_gives_the_same_results(plan, tmp_path):
    before = make_plan(town_of(town_table(), treatment=None, outcomes=None), method="analyze")
    before.write(tmp_path / "plan.json")
    assert monospill.read_plan(tmp_path / "plan.json") == plan
    assert plan.settings["found"]["trend"]["method"] == "slope"
    study = town([0, 0.2, 0.4])
    assert analyze(study, plan=plan, **DRAWS).results == analyze(study, workers=2, **DRAWS).results


def test_alpha_covariates_and_the_focal_units_are_obeyed(plan):
    study = town([0, 1, 2], covariates="x")

    def width(**options):
        trend = analyze(study, **DRAWS, **options).results[0].trend
        return trend.upper - trend.lower

    assert width(plan=plan, alpha=0.3) < width(plan=plan) < width(plan=plan, adjust="none")
    assert "adjusted for x" in str(analyze(study, plan=plan, **DRAWS))
    counts = {among: analyze(study, among=among, draws=19).level_counts for among in ("untreated", "treated", "all")}
    assert np.add(counts["untreated"], counts["treated"]).tolist() == list(counts["all"])
    assert sum(counts["treated"]) == study.units["z"].sum()


def test_a_plan_for_the_untreated_is_not_used_for_others_in_silence(plan):
    with pytest.warns(monospill.MonospillWarning, match="made with --among untreated"):
        analyze(town(), plan=plan, among="treated", draws=19)


def test_a_matrix_makes_its_choices_with_the_run():
    units = town_table([0, 1, 2])
    matrix = (np.random.default_rng(1).random((600, 1200)) < units["p"].to_numpy()).astype(int)
    study = town_of(units, {"kind": "matrix", "assignments": matrix})
    assert make_plan(study, method="analyze").settings["found"]["trend"] is None
    (result,) = analyze(study).results
    assert (result.verdict, result.trend.method, result.trend.draws) == ("rises", "slope", 600)
    assert {step.method for step in result.steps} == {"pairwise"}


def test_power_gives_the_rate_of_the_whole_null(plan):
    found = monospill.power(town(), plan=plan, effect=[0, 2], replications=6, draws=199).to_frame()
    own = found[found["method"] == "analyze"]
    assert own["test"].tolist() == ["analyze, whole null"] * 2
    assert own["power"].tolist()[0] < 0.5 < own["power"].tolist()[1]


def test_refusals(plan):
    study, content = town(), plan.to_dict()
    for call, message in [
        (lambda: monospill.monotone_test(study, method="analyze"), "Run `monospill analyze`"),
        (lambda: monospill.monotone_test(study, plan=plan), "Run `monospill analyze`"),
        (lambda: analyze(study, plan=make_plan(study)), "Give it to `monospill test`"),
        (lambda: analyze(study, combine="fisher"), "would be ignored"),
        (lambda: make_plan(study, method="analyze", contrast=0), "would be ignored"),
        (lambda: make_plan(study, method="analyze", diminishing="rising"), "cannot test --diminishing"),
        (lambda: analyze(study, alpha=5), "--alpha cannot be 5"),
        (lambda: analyze(study, vary={"network.radius": [1, 2]}), "file's path"),
        (lambda: analyze(study, plan=plan, top=1), "has 2 steps, and the study has 1"),
        (lambda: analyze(study, plan=Plan.from_dict({"method": "analyze"})), "Make a new plan"),
        (lambda: analyze(study, plan=Plan.from_dict(content | {"switch_sets": [[0]]})), "too few lists"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
def test_every_format_puts_the_verdict_first_labels_the_approximate_and_keeps_text_as_text(plan):
    name = "=y<b>$x^&"
    study = town([0, 1, 2])
    study = study.replace(outcomes={name: study.units["y"]})
    found = analyze(study, outcome=name, plan=plan, **DRAWS)
    page, latex, table = found.to_html(study), found.to_latex(), found.to_csv()
    assert page.index("=y&lt;b&gt;$x^&amp;: rises") < page.index("<table")
    assert "<b>" not in page + found._repr_html_()
    assert "We used the slope test (399 draws) for the trend" in page
    assert r"=y\textless{}b\textgreater{}\$x\textasciicircum{}\&: rises" in latex
    assert table.splitlines()[1].startswith(f"town,,'{name},whole null,rises,")
    for text in (page, latex, str(found), found._repr_html_()):
        assert text.count("approximate") >= 3
    assert found.to_frame()["approximate_interval"].tolist() == [False, False, True, True]
    figure = found.plot()
    figure.draw_without_rendering()
    curve, raw = figure.axes[0].lines[1:3]
    (result,) = found.results
    assert curve.get_ydata() == pytest.approx(np.cumsum([0, *(step.average.estimate for step in result.steps)]))
    assert raw.get_ydata() == pytest.approx(np.subtract(result.level_means, result.level_means[0]))
