"""The entry point: chooses a subcommand, imports only that one, and turns errors into one line."""

import argparse
import ctypes
import importlib
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from sdis_gr.command.console import (
    ExitStatus,
    complain,
    drop_unwritten_output,
    handling,
    replace_closed_streams,
)
from sdis_gr.errors import InputError, describe_error

SUBCOMMANDS = {
    "separate": "separate the signals in a recording and write their bits",
    "inspect": "say what a recording holds and how separable it is",
    "scan": "list every carrier in a recording, and what lies under each",
    "batch": "separate many recordings",
    "simulate": "write a mixture as SigMF, with its truth",
    "score": "compare a separation with a simulated mixture's truth",
    "reproduce": "run the paper's experiments",
    "doctor": "find out why an installation does not work",
    "register": "make the blocks appear in GNU Radio Companion",
}
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3  # from malloc.h


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # Before Python 3.13, argparse takes a value like -250k for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        import sdis_gr

        print(f"sdis {sdis_gr.__version__}")
        parser.exit()


def main(words: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    _tune_process()
    replace_closed_streams()
    words = sys.argv[1:] if words is None else list(words)
    try:
        args = _parser(words[0] if words else None).parse_args(words)
        with handling(signal.SIGTERM, signal.default_int_handler):
            status = int(args.run(args))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        complain("interrupted")
        return ExitStatus.INTERRUPTED
    except BrokenPipeError:
        return ExitStatus.OUTPUT_CLOSED
    except (InputError, OSError) as error:
        complain(describe_error(error))
    except ImportError as error:
        complain(f"{error}: run `sdis doctor`")
    finally:
        drop_unwritten_output()
    return ExitStatus.BAD_INPUT


def _tune_process() -> None:
    # Our matrices are small: BLAS threads would only spin. This must come before NumPy is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Otherwise glibc gives each block's arrays back to the system, and pays for them again in page faults.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TOP_PAD, 16 << 20)  # and each thread's heap grows by a call of its own for every array


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(prog="sdis", description="Blind separation of PSK signals that share one frequency.")
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in SUBCOMMANDS.items():
        subparser = subparsers.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        if name == chosen:
            module = importlib.import_module(f"sdis_gr.command.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser
