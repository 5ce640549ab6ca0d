"""The error that users can mend, and the exception that ends work early."""


class InputError(ValueError):
    """A bad parameter or an unreadable input. The message is one line that names the cause."""


class Stopped(Exception):
    """The flowgraph has stopped while an item was being handled."""


def describe_error(error: Exception) -> str:
    """The cause, without the error number that Python puts before a system's message."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
