"""The HTML templates, which escape every value, and a result as a notebook shows it."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from monospill.inference.records import RunRecord, TestRecord
from monospill.inference.verdicts import VerdictRecord
from monospill.reporting.finding import cautions, findings, warnings_of
from monospill.reporting.sentences import bounds_meaning, correlation_meaning, show_p
from monospill.reporting.terminal import safe
from monospill.reporting.verdict_exports import title
from monospill.reporting.verdicts import guide, sections


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("monospill.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: value if isinstance(value, Markup) else safe(value),
    )
    environment.globals |= {"show_p": show_p, "panel_uri": _panel_uri}
    return environment


def _panel_uri(panel: Any) -> str:
    from monospill.reporting.drawing import data_uri

    return data_uri(panel)


def rendered(template: str, record: RunRecord, **more: Any) -> str:
    """A template, filled with what is said of the record and with `more`."""
    if isinstance(record, VerdictRecord):
        said = _of_verdicts(record)
    else:
        assert isinstance(record, TestRecord)
        said = _of_tests(record)
    return _environment().get_template(template).render(said | more, result=record)


def _of_tests(record: TestRecord) -> dict[str, Any]:
    bounds = next((c.bounds for test in record.results for c in test.contrasts if c.bounds), None)
    return {
        "title": record.study,
        "findings": findings(record),
        "warnings": warnings_of(record),
        "cautions": cautions(record),
        "bounds": bounds and bounds_meaning(bounds),
        "correlation": record.correlation and correlation_meaning(dict(record.correlation)),
    }


def _of_verdicts(record: VerdictRecord) -> dict[str, Any]:
    return {
        "title": title(record),
        "sections": sections(record),
        "guide": guide(record),
        "cautions": list(record.notes),
    }


def notebook_html(record: RunRecord) -> str:
    return rendered("notebook_verdicts.html" if isinstance(record, VerdictRecord) else "notebook.html", record)
