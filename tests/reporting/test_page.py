"""The page shows what the run has, and no more."""

from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest

import monospill
from benchmarks import city
from monospill.reporting import maps
from monospill.reporting.charts import level_counts
from monospill.reporting.drawing import data_uri
from monospill.reporting.layout import Places, places
from monospill.reporting.sentences import show_p
from tests.reporting.pages import Page, pairs, result_of, table, town


def page_of(study, **options):
    result = result_of(study, **options)
    return result, Page(result.to_html(study))


def test_the_page_is_self_contained_and_leads_with_the_finding():
    study = town(baselines={"harvest": "harvest_before"})
    result = result_of(study, bounds=0.9)
    html = result.to_html(study)
    page = Page(html)
    assert list(page.text)[1:] == ["finding", "tests", "units", "outcomes", "maps", "methods", "reproduce"]
    assert page.text["finding"].startswith(result.results[0].meaning)
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "object", "a"}
    assert "http" not in html.replace("http-equiv", "").split("<body>")[0] and "url(" not in html
    assert all(len(image["alt"]) > 20 and image["src"].startswith("data:image/") for image in page.images)
    links = [v for svg in page.drawings() for node in svg.iter() for k, v in node.items() if k.endswith("href")]
    assert links and all(link.startswith(("#", "data:")) for link in links)
    for contrast in result.contrasts:
        assert f"Level {contrast.low} against {contrast.high}: p = {show_p(contrast.p_value)}" in page.captions
        marked = f"Level {contrast.low} ({contrast.focal_units - contrast.high_units}); "
        marked += f"Level {contrast.high} ({contrast.high_units})"
        assert any(marked in image["alt"] for image in page.images)
    assert {"Step effects, with 90% bounds", "Less its baseline, by level"} <= set(page.captions)
    assert not any(unit in page.text[section] for unit in result.contrasts[0].units for section in page.text)


def test_a_picture_ignores_the_users_style_and_leaves_it_alone():
    panel = level_counts(result_of(pairs()))
    plain = data_uri(panel)
    with matplotlib.rc_context({"axes.facecolor": "black", "text.usetex": True, "svg.fonttype": "path"}):
        assert data_uri(panel) == plain
        assert matplotlib.rcParams["svg.fonttype"] == "path"


@pytest.mark.parametrize(
    ("options", "shown", "absent"),
    [
        ({}, ["Level 0 against 1", "Focal units: level 1 against 2"], ["Step effects", "Over random", "Switches"]),
        ({"plans": 3}, ["Over random plans", "Eligible focal units of the first random plan"], ["Level 0 against"]),
        ({"method": "biclique"}, ["communities", "Each contrast's part"], ["Switches"]),
        ({"method": "switch", "top": 3}, ["Switches", "All steps together", "Level 2 against 3"], ["communities"]),
        ({"diminishing": "both"}, ["Each comparison's p-value", "Eligible focal units"], ["As tested"]),
        ({"check_top": "exact"}, ["Within the top level, two-sided"], ["Focal units"]),
        ({"contrast": 1}, ["Level 1 against 2"], ["Level 0 against 1"]),
    ],
)
def test_only_what_the_run_has_is_drawn(unsaved, options, shown, absent):
    _, page = page_of(town(), **options)
    captions = "\n".join(page.captions)
    assert [caption for caption in shown if caption not in captions] == []
    assert [caption for caption in absent if caption in captions] == []
    assert "not an exact test" not in page.text["finding"]


@pytest.mark.parametrize(
    ("options", "start"),
    [({"approximate": True}, "Approximate, not an exact"), ({"check_top": "aic"}, "Heuristic, not")],
)
def test_an_inexact_result_says_so_first(unsaved, options, start):
    result, page = page_of(town(design={"kind": "complete", "block": "chance"}), **options)
    assert page.text["finding"].startswith(start)
    assert "valid in finite samples" not in page.text["methods"]
    assert start in result._repr_html_()
    assert start.split(",")[0].lower() in result.to_latex()


def test_the_finding_follows_holms_p_value(unsaved):
    study = town(outcomes=["harvest", "noise"])
    result = result_of(study, bounds=0.9)
    tests = [test.model_copy(update={"p_value": 0.03, "holm_p_value": 0.06}) for test in result.results]
    result = replace(result, results=tuple(tests))
    for text in (Page(result.to_html(study)).text["finding"], result._repr_html_(), result.to_latex()):
        assert "There is evidence" not in text
        assert "level (p = 0.0600) that harvest rises" in text
        assert "adjusted for the 2 outcomes" in text and "it is 0.0300. The bounds are not adjusted." in text


def test_many_tests_are_all_listed_and_few_are_drawn(unsaved):
    study = town(outcomes=["harvest", "noise", "other"], baselines={"harvest": "harvest_before"})
    result, page = page_of(study, null="both", statistic=["dim", "rankmean:2"])
    rejected = sum(test.holm_p_value <= 0.05 for test in result.results)
    assert rejected > 0
    assert page.text["finding"].startswith(f"Of 12 tests, {rejected} found evidence")
    assert page.text["finding"].count("There is evidence") == rejected
    assert "multiply it by 4" in page.text["finding"]
    assert page.text["tests"].count("Holm-adjusted") == 12
    assert sum(caption.startswith("Level 0 against 1") for caption in page.captions) == 4
    assert "Only the first 4 tests are drawn" in page.text["tests"]


def test_a_tiny_network_with_an_empty_contrast_and_no_bounds():
    result, page = page_of(pairs(exposure={"top": 2}), draws="exact", bounds=0.95)
    assert result.contrasts[1].focal_units == 0
    assert page.text["finding"].startswith("This test could not have rejected at the 5% level")
    assert "Level 1 against 2 has p = 1" in page.text["tests"]
    assert "Positions come from a layout" in page.text["maps"]
    assert any("Level 0 to 1: unbounded" in image["alt"] for image in page.images)


def test_a_layout_is_repeatable_and_keeps_components_apart():
    where = places(pairs(30)._data)
    assert np.array_equal(where.points, places(pairs(30)._data).points)
    apart = np.linalg.norm(where.points[:, None] - where.points, axis=2) + 9 * np.eye(60)
    assert (apart.argmin(axis=1) == np.arange(60) ^ 1).all()


def test_a_study_without_a_network_has_no_map(unsaved):
    rng = np.random.default_rng(0)
    treated = [np.arange(10) < (2 if village % 2 else 6) for village in range(20)]
    units = pd.DataFrame({"village": np.repeat(range(20), 10), "z": np.concatenate(treated), "y": rng.normal(size=200)})
    design = {"kind": "saturation", "cluster": "village", "shares": [0.2, 0.6], "clusters": [10, 10]}
    _, page = page_of(monospill.Study.from_frames(units, treatment="z", outcomes="y", design=design))
    assert "maps" not in page.text
    assert "a random treated share of 20% or 60%" in page.text["methods"]
    assert "network had" not in page.text["methods"]


def test_a_map_of_a_million_units_is_sampled_and_counts_them_all():
    points = np.random.default_rng(0).random((1_000_000, 2))
    panel = maps._map(Places(points, None), "Map", [maps.Layer("Treated", np.arange(400_000), *maps.HIGH)])
    assert "Treated (400,000)" in panel.alt
    assert len(data_uri(panel)) < 400_000


def test_the_citys_report_is_under_three_megabytes(tmp_path):
    study = monospill.read_study(city.write(tmp_path))
    # Bicliques have the most maps, and a higher top adds more.
    result_of(study, method="biclique", top=4, bounds=0.95).to_html(study, tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert sum(image["alt"].startswith("Map of 37,055 units") for image in page.images) >= 6
    assert (tmp_path / "report.html").stat().st_size < 3_000_000


@pytest.mark.parametrize("other", ["name", "treatment", "outcomes"])
def test_another_study_is_refused(other):
    changes = {
        "name": {"name": "village"},
        "treatment": {"units": table().assign(trained=lambda units: units.trained * (units.x > 5000))},
        "outcomes": {"outcomes": ["noise"]},
    }
    with pytest.raises(monospill.InputError, match="not the study 'town' as it was tested"):
        result_of(town()).to_html(town(**changes[other]))


def test_a_plan_that_records_its_eligible_units_is_reported_without_their_ids(unsaved):
    chosen = table().farm[::2]
    study = town()
    html = result_of(study, method="switch", eligible=chosen).to_html(study)
    assert f"eligible_units: {len(chosen)}" in html
    assert f"eligible: {len(chosen):,} ids" in html
