"""CSV, LaTeX, figures and the notebook's view, and that a user's text stays text in all of them."""

import csv
import io
import re
import shutil
import subprocess
import sys
import warnings

import pandas as pd
import pytest
from matplotlib.text import Text

import monospill
from monospill.reporting.exports import latex_escaped
from monospill.reporting.terminal import spreadsheet_text
from tests.reporting.pages import Page, pairs, result_of, table, town

MARKUP = "<b x='1'>\"{{ 7 * 7 }}\" & </title><script>"
TEX = r"=$\frac{a$ 5% #1 a_b ~^ \input{x} [1] <|> -- `q`"


def named(name, **options):
    study = town(table().rename(columns={"harvest": name}), name=name, outcomes=[name])
    return study, result_of(study, **options)


def test_csv_holds_the_frame_at_full_precision(tmp_path):
    result = result_of(town(outcomes=["harvest", "noise"]), bounds=0.95, seed=3)
    assert result.to_csv(tmp_path / "results.csv") is None
    assert (tmp_path / "results.csv").read_text() == result.to_csv()
    read = pd.read_csv(tmp_path / "results.csv")
    columns = ["p_value", "holm_p_value", "lower", "upper", "observed"]
    pd.testing.assert_frame_equal(read[columns], result.to_frame()[columns], rtol=1e-12, atol=0)
    assert read[["study", "draws", "seed"]].drop_duplicates().to_numpy().tolist() == [["town", 199, 3]]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+2", "@SUM(A1)", "  =1", "＝1"])
def test_a_formula_is_marked_as_text(text):
    assert spreadsheet_text(text) == "'" + text


def test_csv_keeps_a_users_text_in_its_cell_and_numbers_as_numbers():
    name = '=HYPERLINK("a,b")'
    rows = list(csv.DictReader(io.StringIO(named(name, null="both")[1].to_csv())))
    assert {(row["study"], row["outcome"]) for row in rows} == {("'" + name, "'" + name)}
    assert min(float(row["observed"] or 0) for row in rows) < 0
    assert spreadsheet_text("\t=1\r") == r"\t=1\r" and spreadsheet_text("a-b") == "a-b"


def test_latex_has_the_numbers_and_none_of_a_users_commands():
    _, result = named(TEX, bounds=0.95)
    latex = result.to_latex()
    assert f"0 vs 1 & {result.contrasts[0].p_value:.4f} & " in latex
    assert latex_escaped(TEX) in latex
    assert not {"frac", "input"} & set(re.findall(r"\\([a-z]+)", latex))
    bare = re.sub(r"\\.", "", latex_escaped(TEX))
    assert not set(bare) & set("$%#_~^&<|>`") and "--" not in bare and bare.count("{") == bare.count("}")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_without_packages(tmp_path):
    options = [{"method": "biclique", "bounds": 0.95}, {"diminishing": "rising"}, {"check_top": "aic"}]
    tables = "".join(named(TEX + ' "é"', **given)[1].to_latex() for given in options)
    document = "\\documentclass{article}\n\\begin{document}\n" + tables + "\\end{document}\n"
    (tmp_path / "paper.tex").write_text(document, encoding="utf-8")
    words = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


def test_html_shows_a_users_markup_as_text(unsaved):
    study, result = named(MARKUP + "\u202e")
    for html in (result.to_html(study), result._repr_html_()):
        page = Page(html)
        assert not {"b", "script"} & {tag for tag, _ in page.tags}
        assert not any("x" in attributes for _, attributes in page.tags)
        assert MARKUP + r"\u202e" in " ".join(page.text.values()) and "\u202e" not in html


def test_the_plot_marks_each_observed_value_and_bound():
    result = result_of(town(), bounds=0.9)
    *histograms, effects = result.plot().axes
    assert [axes.lines[0].get_xdata()[0] for axes in histograms] == [c.observed for c in result.contrasts]
    spans = [tuple(line.get_xdata()) for line in effects.lines]
    assert all((c.bounds.lower, c.bounds.upper) in spans for c in result.contrasts)


def test_the_plot_draws_any_name_without_maths_or_missing_glyphs():
    figure = named(r"$\frac{$ 收")[1].plot()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert figure._repr_png_().startswith(b"\x89PNG")
        figure.savefig(picture := io.StringIO(), format="svg")
    assert any(text.get_text().startswith(r"\$\frac{\$ [U+6536]") for text in figure.findobj(Text))
    assert "<svg" in picture.getvalue()
    assert "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()


def test_the_plot_says_when_it_leaves_tests_out():
    result = result_of(pairs(), null="both", statistic=["dim", "ipw", "rankmean:2"])
    with pytest.warns(monospill.MonospillWarning, match="first 4 tests"):
        assert len(result.plot().subfigs) == 4


def test_power_curves_have_their_errors_and_the_level():
    study = monospill.power(town(), dgp=["dgp1", "dgp3"], effect=[0.5, 0], replications=8, draws=39, alpha=0.1)
    figure, frame = study.plot(), study.to_frame().sort_values("effect")
    assert [axes.get_title() for axes in figure.axes] == ["dgp1", "dgp3, θ = 0.1"]
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == [*study.to_frame()["test"].unique(), "α = 0.1"]
    for axes, (_, part) in zip(figure.axes, frame.groupby("dgp"), strict=True):
        assert list(axes.lines[-1].get_ydata()) == [0.1, 0.1]
        for (line, _, (bars,)), (_, curve) in zip(axes.containers, part.groupby("test", sort=False), strict=True):
            assert list(line.get_ydata()) == list(curve["power"])
            assert [(top - bottom) / 2 for (_, bottom), (_, top) in bars.get_segments()] == pytest.approx(
                list(curve["error"])
            )


def test_a_file_that_cannot_be_written_is_the_users_fault(tmp_path):
    with pytest.raises(monospill.InputError, match="Cannot write"):
        result_of(pairs()).to_latex(tmp_path / "missing" / "results.tex")
