"""What a reader needs to repeat a run."""

from typing import Any, NamedTuple

from monospill.inference.declaring import flag
from monospill.inference.several import SeveralRecord
from monospill.inference.verdicts import VerdictRecord
from monospill.reporting.run import ReportedRun
from monospill.shell import command_line

_SHARE = "Hand the data, plan and run to someone else, who reads them with monospill import"


class Instruction(NamedTuple):
    purpose: str
    code: str


def facts(run: ReportedRun) -> dict[str, str]:
    result = run.result
    known = {
        "Study": result.study,
        "Study version": run.version,
        "Run": result.run,
        "Made": run.created and f"{run.created[:10]} {run.created[11:19]} UTC",
        "monospill": result.version,
        "Seed": str(result.options.seed),
        "Options": _listed(result.options.to_dict()) or "the defaults",
    }
    if not isinstance(result, VerdictRecord):
        settings = result.plan.settings | result.plan.settings.get("found", {})
        known["Draws"] = "every assignment listed" if result.draws == "exact" else f"{result.draws:,}"
        known["Plan"] = str(result.plan).strip("<>")
        known["Plan settings"] = _listed({name: value for name, value in settings.items() if name != "found"})
    if isinstance(result, SeveralRecord):
        known |= {f"Version for {member.label}": member.version for member in result.members}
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


def steps(run: ReportedRun) -> list[Instruction]:
    """Every way is given the run's own plan: it may have been written by hand, or found within a time limit."""
    result = run.result
    options = result.options.to_dict() | {"seed": result.options.seed}
    values = [item for value in options.values() for item in (value if isinstance(value, list) else [value])]
    has_code = any(isinstance(value, dict) for value in values)
    command, function = "test", "monotone_test"
    if isinstance(result, VerdictRecord):
        command = function = options.pop("method")
    if isinstance(result, SeveralRecord):
        return _steps_of_several(result, stored=run.version is not None)
    if run.version is None:
        return [
            Instruction("Keep the plan with the study's files", 'result.plan.write("plan.json")'),
            Instruction(
                "Repeat the test on the same study", _call(function, options, 'monospill.read_plan("plan.json")')
            ),
        ]
    share = Instruction(
        _SHARE,
        command_line(["monospill", "export", "replication", "--study", result.study]),
    )
    if has_code:
        lines = [
            "with monospill.Repository() as repository:",
            f"    study, result = repository.study_of({result.run!r}), repository.result({result.run!r})",
            "    " + _call(function, options, "result.plan"),
        ]
        return [Instruction("Repeat the run with your own code, which a store does not keep", "\n".join(lines)), share]
    found = [
        Instruction(
            "Repeat the run from the store, and fail if any number differs", f"monospill reproduce {result.run}"
        )
    ]
    if "eligible" not in options:
        keep = f"import monospill; monospill.Repository().result('{result.run}').plan.write('plan.json')"
        study = ["--", result.study] if result.study.startswith("-") else [result.study]
        test = ["monospill", command, "--version", run.version, "--plan", "plan.json", *_flags(options), *study]
        found.append(Instruction("Or write out its plan, and test again", f'python -c "{keep}"\n{command_line(test)}'))
    return [*found, Instruction("Write this page again", f"monospill report {result.run}"), share]


def _steps_of_several(record: SeveralRecord, stored: bool) -> list[Instruction]:
    if not stored:
        return []
    studies = [word for name in dict.fromkeys(member.study for member in record.members) for word in ("--study", name)]
    return [
        Instruction(
            "Repeat the run from the store, and fail if any number differs", f"monospill reproduce {record.run}"
        ),
        Instruction("Write this page again", f"monospill report {record.run}"),
        Instruction(_SHARE, command_line(["monospill", "export", "replication", *studies])),
    ]


def _flags(options: dict[str, Any]) -> list[str]:
    words = []
    for name, value in options.items():
        if name == "weights":
            value = ",".join(map(repr, value))
        for item in value if isinstance(value, list) else [value]:
            words += [flag(name)] if item is True else [flag(name), str(item)]
    return words


def _call(function: str, options: dict[str, Any], plan: str) -> str:
    def source(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(source, value))}]"
        return str(value["python"]) if isinstance(value, dict) else repr(value)

    # A list of ids may be long, and a report names no unit.
    given = (f"{name}={'result.options.eligible' if name == 'eligible' else source(v)}" for name, v in options.items())
    return f"monospill.{function}(study, plan={plan}, {', '.join(given)})"
