"""What a reader needs to repeat a run."""

from typing import Any, NamedTuple

from monospill.inference.declaring import flag
from monospill.reporting.run import ReportedRun
from monospill.shell import command_line


class Step(NamedTuple):
    purpose: str
    code: str


def facts(run: ReportedRun) -> dict[str, str]:
    result = run.result
    settings = result.plan.settings | result.plan.settings.get("found", {})
    known = {
        "Study": result.study,
        "Study version": run.version,
        "Run": result.run,
        "Made": run.created and f"{run.created[:10]} {run.created[11:19]} UTC",
        "monospill": result.version,
        "Seed": str(result.options.seed),
        "Draws": "every assignment listed" if result.draws == "exact" else f"{result.draws:,}",
        "Options": _listed(result.options.to_dict()) or "the defaults",
        "Plan": str(result.plan).strip("<>"),
        "Plan settings": _listed({name: value for name, value in settings.items() if name != "found"}),
    }
    return {name: value for name, value in known.items() if value}


def _listed(values: dict[str, Any]) -> str:
    return "; ".join(
        f"{name}: {len(value):,} ids" if name == "eligible" else f"{name}: {_plain(value)}"
        for name, value in values.items()
        if value is not None
    )


def _plain(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_plain, value))
    return f"the Python code {value['python']}" if isinstance(value, dict) else str(value)


def steps(run: ReportedRun) -> list[Step]:
    """Every way is given the run's own plan: it may have been written by hand, or found within a time limit."""
    result = run.result
    options = result.options.to_dict() | {"seed": result.options.seed}
    values = [item for value in options.values() for item in (value if isinstance(value, list) else [value])]
    has_code = any(isinstance(value, dict) for value in values)
    if run.version is None:
        return [
            Step("Keep the plan with the study's files", 'result.plan.write("plan.json")'),
            Step("Repeat the test on the same study", _call(options, 'monospill.read_plan("plan.json")')),
        ]
    share = Step(
        "Hand the data, plan and run to someone else, who reads them with monospill import",
        command_line(["monospill", "export", "replication", "--study", result.study]),
    )
    if has_code:
        lines = [
            "with monospill.Repository() as repository:",
            f"    study, result = repository.study_of({result.run!r}), repository.result({result.run!r})",
            "    " + _call(options, "result.plan"),
        ]
        return [Step("Repeat the run with your own code, which a store does not keep", "\n".join(lines)), share]
    found = [Step("Repeat the run from the store, and fail if any number differs", f"monospill reproduce {result.run}")]
    if "eligible" not in options:
        keep = f"import monospill; monospill.Repository().result('{result.run}').plan.write('plan.json')"
        study = ["--"] * result.study.startswith("-") + [result.study]
        test = ["monospill", "test", "--version", run.version, "--plan", "plan.json", *_flags(options), *study]
        found.append(Step("Or write out its plan, and test again", f'python -c "{keep}"\n{command_line(test)}'))
    return [*found, Step("Write this page again", f"monospill report {result.run}"), share]


def _flags(options: dict[str, Any]) -> list[str]:
    words = []
    for name, value in options.items():
        if name == "weights":
            value = ",".join(map(repr, value))
        for item in value if isinstance(value, list) else [value]:
            words += [flag(name)] if item is True else [flag(name), str(item)]
    return words


def _call(options: dict[str, Any], plan: str) -> str:
    def source(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(source, value))}]"
        return str(value["python"]) if isinstance(value, dict) else repr(value)

    # A list of ids may be long, and a report names no unit.
    given = (f"{name}={'result.options.eligible' if name == 'eligible' else source(v)}" for name, v in options.items())
    return f"monospill.monotone_test(study, plan={plan}, {', '.join(given)})"
