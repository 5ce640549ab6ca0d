"""A researcher's own method, from a Python file."""

import hashlib
import runpy
import traceback
from dataclasses import dataclass
from pathlib import Path

from sdis_gr.errors import InputError
from sdis_gr.experiments.trial import Method, Outcome, Trial

_MODULE = "sdis_custom_method"


@dataclass(frozen=True)
class CustomMethod:
    """The function travels to Dask's workers by value, so they need not have the file."""

    name: str
    path: str
    function: Method
    revision: str  # changes with the file, so that an edited method is run again

    def __call__(self, trial: Trial) -> Outcome:
        try:
            return self.function(trial)
        except Exception as error:
            raise _blame(self.path, error) from error


def load_method(reference: str) -> CustomMethod:
    """Run the file that `FILE.py:FUNCTION` names, and take the function."""
    path, _, name = reference.rpartition(":")
    if not path or not name.isidentifier():
        raise InputError(f"{reference!r} does not name a method: use FILE.py:FUNCTION")
    revision = hashlib.sha256(Path(path).read_bytes()).hexdigest()[:16]
    try:
        function = runpy.run_path(path, run_name=_MODULE).get(name)
    except Exception as error:
        raise _blame(path, error) from error
    if not callable(function):
        raise InputError(f"{path} has no function named {name}")
    return CustomMethod(name, path, function, revision)


def _blame(path: str, error: Exception) -> InputError:
    frames = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in frames if frame.f_globals.get("__name__") == _MODULE]
    return InputError(f"{path}{f', line {lines[-1]}' if lines else ''}: {type(error).__name__}: {error}")
