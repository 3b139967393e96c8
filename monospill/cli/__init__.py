"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from analysis.errors import InputError, MonospillError, MonospillWarning
from monospill.cli import analyzing, demo, explore, init, jobs, power, report, store, testing
from monospill.progress import SHOWN
from monospill.version import __version__

app = typer.Typer(
    help="Exact randomization tests of whether spillovers in a network experiment rise or fall with exposure.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _commands in (demo, init, analyzing, testing, power, report, store, explore, jobs):
    _commands.register(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"monospill {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    SHOWN.set(True)


def _tell(kind: str, message: object) -> None:
    from monospill.reporting.terminal import safe

    print(f"{kind}: " + "\n".join(safe(line) for line in str(message).split("\n")), file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _tell("Warning", message)


def _explanation(error: Exception) -> str:
    if isinstance(error, MonospillError | OSError):
        return str(error)
    # joblib's workers exist only where there are several. It gives what one of them raised a remote cause.
    fewer_workers = "Use fewer --workers, or a machine with more memory."
    if type(error).__name__ == "TerminatedWorkerError":
        return f"A worker was killed, most likely for lack of memory. {fewer_workers}"
    if isinstance(error, MemoryError):
        if type(error.__cause__).__name__ == "_RemoteTraceback":
            return f"Out of memory. {fewer_workers}"
        return "Out of memory. Close other programs, or use a machine with more memory."
    return f"{type(error).__name__}: {error}\nThis is a fault in monospill. MONOSPILL_DEBUG=1 shows where."


def main() -> None:
    """Exit with 0 on success, 2 for a fault in the user's input and 1 otherwise, never with a traceback."""
    # Redirected output on Windows is in a code page, such as cp1252, that lacks most letters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", MonospillWarning)
        warnings.showwarning = _show_warning
        try:
            app(prog_name="monospill")
        except Exception as error:
            if os.environ.get("MONOSPILL_DEBUG"):
                raise
            _tell("Error", _explanation(error))
            sys.exit(2 if isinstance(error, InputError) else 1)
