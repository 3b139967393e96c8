"""The command line's options, made from their declarations."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any

import typer

from monospill.inference.declaring import Declared
from monospill.inference.options import Options

Command = Callable[..., None]
_ELIGIBLE_QUERY = Declared("A query that returns the ids that may be focal.", "CYPHER")


def option(help: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


def with_test_options(names: Iterable[str] = tuple(Options.declared())) -> Callable[[Command], Command]:
    """Give a command these options of a test. The eligible units are named by a query."""
    declared = Options.declared()
    pairs = [("eligible_query", _ELIGIBLE_QUERY) if name == "eligible" else (name, declared[name]) for name in names]
    return with_declared(dict(pairs), "options")


def with_declared(declared: Mapping[str, Declared], parameter_name: str) -> Callable[[Command], Command]:
    """Give a command options in place of one of its parameters, which receives those that were given."""
    declared = {name: entry for name, entry in declared.items() if entry.typed_as is not None}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in declared}
            given = {name: value for name, value in given.items() if value is not None and value is not False}
            command(**{parameter_name: {name: _split(declared[name], v) for name, v in given.items()}}, **arguments)

        parameters = []
        for parameter in inspect.signature(command).parameters.values():
            if parameter.name == parameter_name:
                parameters += [_parameter(name, entry) for name, entry in declared.items()]
            else:
                parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(name: str, declared: Declared) -> inspect.Parameter:
    kind = declared.typed_as
    described = option(declared.help, declared.metavar, "--" + name.replace("_", "-"))
    annotation = Annotated[kind if kind is bool else kind | None, described]  # type: ignore[valid-type]
    default = False if kind is bool else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _split(declared: Declared, value: Any) -> Any:
    if not declared.commas:
        return value
    return [item.strip() for text in ([value] if isinstance(value, str) else value) for item in text.split(",")]
