"""The exceptions and the warning that every layer shares."""


class MonospillError(Exception):
    """Base of every error that monospill raises on purpose."""


class InputError(MonospillError, ValueError):
    """A fault in the user's files or options. The message names the fault and the fix."""


class MonospillWarning(UserWarning):
    """Something was dropped, assumed or approximated, and the user should know."""
