"""Signatures that show every option, and a helpful error for a keyword that is none of them."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

from monospill.inference.declaring import unknown_option
from monospill.inference.options import Options

Function = TypeVar("Function", bound=Callable[..., Any])


def known_keywords(function: Function) -> Function:
    """Answer an unknown keyword with an `InputError` that offers the nearest one."""
    return _checked(function, inspect.signature(function))


def with_options(names: Iterable[str], eligible_query: bool = False) -> Callable[[Function], Function]:
    """Show these options of a test in place of a function's `**options`, and let no others reach it."""
    defaults = {name: Options.default(name) for name in names}
    if eligible_query:
        defaults["eligible_query"] = None

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        keyword = inspect.Parameter.KEYWORD_ONLY
        options = [inspect.Parameter(name, keyword, default=default) for name, default in defaults.items()]
        return _checked(function, signature.replace(parameters=[*own, *options]))

    return decorate


def _checked(function: Function, signature: inspect.Signature) -> Function:
    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords:
            if name not in signature.parameters:
                raise unknown_option(
                    name, signature.parameters, function.__name__ if name in Options.declared() else None
                )
        return function(*arguments, **keywords)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return cast(Function, checked)
