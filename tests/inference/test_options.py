"""Each option is declared once, and everything that takes options agrees with the declaration."""

import inspect

import pytest
import typer

import monospill
from analysis.methods.analyze.method import WHOLE_NULL
from analysis.methods.table import aggregate_names, rule_names, selectable
from monospill import InputError
from monospill.cli import app
from monospill.inference import options as declared
from monospill.inference.options import Options
from monospill.inference.power_options import PowerOptions
from tests.towns import town

NOT_OPTIONS = {"self", "study", "plan", "workers", "scheduler", "vary"}
TAKES = {
    "test": (monospill.monotone_test, declared.TEST_OPTIONS),
    "analyze": (monospill.analyze, declared.ANALYZE_OPTIONS),
    "plan": (monospill.make_plan, declared.PLAN_OPTIONS),
    "power": (monospill.power, (*declared.POWER_OPTIONS, *PowerOptions.declared(), "draws")),
}


@pytest.mark.parametrize("name", TAKES)
def test_a_function_shows_and_passes_on_exactly_its_options(name):
    function, names = TAKES[name]
    parameters = inspect.signature(function).parameters
    assert set(parameters) - NOT_OPTIONS == set(names)
    source = inspect.getsource(function)
    for option in names:
        assert f"{option}={option}" in source
        assert option in function.__doc__
        default = (PowerOptions if name == "power" and option in PowerOptions.declared() else Options).default(option)
        assert parameters[option].default in (None, default, *(default[:1] if isinstance(default, tuple) else ()))


@pytest.mark.parametrize("name", TAKES)
def test_a_command_has_a_flag_for_each_of_its_options(name):
    flags = {flag for parameter in typer.main.get_command(app).commands[name].params for flag in parameter.opts}
    spelled = {
        "--eligible-query" if option == "eligible" else "--" + option.replace("_", "-") for option in TAKES[name][1]
    }
    assert spelled - flags <= {"--transform"}


def test_the_help_names_everything_in_the_tables():
    helps = {name: entry.help for name, entry in Options.declared().items()}
    for option, names in {
        "method": [method.name for method in selectable()],
        "combine": [name for name in rule_names() if name != WHOLE_NULL],
        "aggregate": aggregate_names(),
    }.items():
        assert [name for name in names if name not in helps[option]] == []


def test_no_public_function_hides_keywords(tmp_path):
    with monospill.Repository(tmp_path) as repository:
        owners = [monospill, monospill.Study, monospill.Plan, repository, repository.jobs]
        functions = [
            getattr(owner, name)
            for owner in owners
            for name in dir(owner)
            if not name.startswith(("_", "model_")) and inspect.isroutine(getattr(owner, name))
        ]
    ours = [function for function in functions if function.__module__.startswith("monospill")]
    assert len(ours) > 30
    for function in ours:
        kinds = {parameter.kind for parameter in inspect.signature(function).parameters.values()}
        assert inspect.Parameter.VAR_KEYWORD not in kinds, function


@pytest.mark.parametrize("column", ["z", "Z", "y"])
def test_the_partition_must_predate_the_assignment(column):
    with pytest.raises(InputError, match=r"--partition.*(treatment|outcome)"):
        monospill.monotone_test(town(), method="biclique", partition=column)


@pytest.mark.parametrize("method", ["modules", "biclique"])
def test_methods_that_would_take_a_direct_effect_for_a_spillover_refuse_all_units(method):
    with pytest.raises(InputError, match=r"cannot take --among all.*--method switch"):
        monospill.monotone_test(town(), method=method, among="all")
