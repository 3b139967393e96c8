"""monospill in other processes."""

import signal
import subprocess
import sys

MONOSPILL = [sys.executable, "-m", "monospill"]


def start(*arguments):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A shell starts a background job with Ctrl-C ignored, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    return subprocess.Popen([*MONOSPILL, *map(str, arguments)], text=True, **pipes)


def finish(process, code=0):
    """The process's stdout and stderr, once it has ended with this code and without a traceback."""
    try:
        out, err = process.communicate(timeout=300)
    finally:
        process.kill()
    assert process.returncode == code, err
    assert "Traceback" not in err
    return out, err
