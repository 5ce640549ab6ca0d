"""The error that users can mend, and the exception that ends work early."""


class InputError(ValueError):
    """A bad parameter or an unreadable input. The message is one line that names the cause."""


class Stopped(Exception):
    """The flowgraph has stopped while an item was being handled."""
