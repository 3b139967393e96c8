"""The HTML templates, which escape every value, and a result as a notebook shows it."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from monospill.inference.records import TestRecord
from monospill.reporting.finding import cautions, findings, warnings_of
from monospill.reporting.sentences import bounds_meaning, correlation_meaning, show_p
from monospill.reporting.terminal import safe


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
    environment.globals |= {"show_p": show_p}
    return environment


def rendered(template: str, result: TestRecord, **more: Any) -> str:
    bounds = next((c.bounds for test in result.results for c in test.contrasts if c.bounds), None)
    return (
        _environment()
        .get_template(template)
        .render(
            result=result,
            findings=findings(result),
            warnings=warnings_of(result),
            cautions=cautions(result),
            bounds=bounds and bounds_meaning(bounds),
            correlation=result.correlation and correlation_meaning(dict(result.correlation)),
            **more,
        )
    )


def notebook_html(result: TestRecord) -> str:
    return rendered("notebook.html", result)
