"""What a reader of an analysis is told, and the ways to its page."""

import pytest

import monospill
from tests.reporting.pages import Page, pairs
from tests.towns import RADIUS, write_town


def test_a_page_takes_the_study_file_that_analyze_took(tmp_path, unsaved):
    file = write_town(tmp_path)
    found = monospill.analyze(file, draws=99)
    assert found.results[0].verdict in Page(found.to_html(file)).text["finding"]
    with pytest.raises(monospill.InputError, match="needs the study that was tested"):
        found.to_html("report.html")


def test_the_finding_on_rival_rows_says_that_it_does_not_pay_for_their_number(tmp_path):
    found = monospill.analyze(write_town(tmp_path), vary={"network.radius": [0.03, RADIUS]}, draws=99)
    (whichever,) = found.whichever
    assert whichever.adjusted_p_rises == pytest.approx(min(1, 2 * max(row.p_rises for row in found.results)))
    assert "it is not adjusted for their number" in " ".join(str(found).split())


@pytest.mark.parametrize("method", ["analyze", "pairwise"])
def test_the_power_of_analyze_is_not_passed_off_as_that_of_its_verdict(method):
    rates = monospill.power(pairs(30), method=method, effect=[0.5], alpha=0.1, replications=2, draws=99)
    assert ("as often as --alpha 0.05 shows" in " ".join(str(rates).split())) == (method == "analyze")


def test_rows_that_agree_are_spoken_of_once(tmp_path):
    found = monospill.analyze(write_town(tmp_path), vary={"network.radius": [0.03, RADIUS]}, draws=99, alpha=0.01)
    said = " ".join(str(found).split())
    assert 'is "cannot tell" in every row.' in said
    assert said.count("Note: In every row:") == 1 and "With radius" not in said
    assert "too few draws" in found.whichever[0].meaning
