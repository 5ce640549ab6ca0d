"""The output folder, in which a file has its proper name only once it is whole."""

from __future__ import annotations

import fcntl
import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, TypeVar

from sdis_gr.errors import InputError
from sdis_gr.links.table import FORMS

REPORT = "report.json"
PARTIAL = ".partial"
_BUFFER_BYTES = 1 << 16  # joins small writes, and lets large ones pass without a copy
_STREAMS = "|".join(["bits", "soft", "data", "sync", "frames", *FORMS])
_RESULT = re.compile(
    rf"(report\.(json|html)|signal\d+\.({_STREAMS})|(signal\d+|residual)(-\d+)?\.sigmf-(meta|data))(\.partial)?"
)

Folder = TypeVar("Folder", bound="OutputFolder")


def results_in(folder: Path) -> list[Path]:
    """Whatever an earlier run wrote there. No other file is ever touched."""
    return sorted(path for path in folder.iterdir() if _RESULT.fullmatch(path.name)) if folder.is_dir() else []


def protect_inputs(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Files are compared by identity, so no link or other spelling of a name gets past this."""
    identities = set(map(_identity, inputs)) - {None}
    for path in outputs:
        for written in (path, Path(f"{path}{PARTIAL}")):
            if _identity(written) in identities:
                raise InputError(f"{written} is an input and would be replaced: choose another output")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def write_whole(path: Path, text: str) -> None:
    """For a file on its own: it appears complete or not at all."""
    partial = Path(f"{path}{PARTIAL}")
    try:
        partial.write_text(text, "utf-8", errors="backslashreplace")
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


class OutputFolder:
    """A context in which files are written as NAME.partial. Earlier results stay until `commit` replaces them."""

    report = REPORT

    def __init__(self, path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
        self.path = path
        self._overwrite = overwrite
        self._inputs = inputs
        self._files: dict[str, BinaryIO] = {}

    def __enter__(self: Folder) -> Folder:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file: the output must be a folder")
        self.path.mkdir(parents=True, exist_ok=True)
        self._lock = os.open(self.path, os.O_RDONLY)
        try:
            self._claim()
        except InputError:
            os.close(self._lock)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        for file in self._files.values():
            with suppress(OSError):  # only after a failure is there anything left to write
                file.close()
        os.close(self._lock)
        if isinstance(error, OSError):
            kept = f"; what was written is in the {PARTIAL} files" if self._files else ""
            raise InputError(f"cannot write to {self.path}: {error.strerror or error}{kept}") from None

    @property
    def names(self) -> list[str]:
        return sorted(self._files)

    def file(self, name: str) -> BinaryIO:
        """Made on first use."""
        if name not in self._files:
            self._files[name] = self._partial(name).open("wb", _BUFFER_BYTES)
        return self._files[name]

    def write_json(self, name: str, document: object) -> None:
        self.file(name).write(json.dumps(document, indent=1, default=float).encode() + b"\n")

    def flush(self) -> None:
        """Let whoever follows the partial files see all that is written."""
        for file in self._files.values():
            file.flush()

    def commit(self) -> None:
        """The old report goes first and the new one comes last, so a report always describes the files beside it."""
        for file in self._files.values():
            file.close()
        (self.path / self.report).unlink(missing_ok=True)
        for path in set(self._earlier_results()) - set(map(self._partial, self._files)):
            path.unlink()
        for name in sorted(self._files, key=lambda name: name == self.report):
            self._partial(name).rename(self.path / name)

    def _earlier_results(self) -> list[Path]:
        return results_in(self.path)

    def _partial(self, name: str) -> Path:
        return self.path / (name + PARTIAL)

    def _claim(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing to {self.path}") from None
        except OSError:
            pass  # some network file systems have no locks
        earlier = self._earlier_results()
        protect_inputs(self._inputs, earlier)
        if earlier and not self._overwrite:
            raise InputError(f"{self.path} already holds results: choose another folder, or give --overwrite")
        if not os.access(self.path, os.W_OK):
            raise InputError(f"cannot write to {self.path}: permission denied")


class BandFolder(OutputFolder):
    """The list of a band's carriers, and a folder for each."""

    report, table, page = "carriers.json", "carriers.csv", "index.html"

    def __init__(self, path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
        super().__init__(path, overwrite, inputs)
        self._carriers: set[Path] = set()

    def of_carrier(self, number: int) -> OutputFolder:
        self._carriers.add(path := self.path / f"carrier{number}")
        return OutputFolder(path, self._overwrite, self._inputs)

    def commit(self) -> None:
        super().commit()
        for folder in self._earlier_carriers():
            with suppress(OSError):  # it holds files of the user's
                folder.rmdir()

    def _earlier_carriers(self) -> set[Path]:
        return {path for path in self.path.iterdir() if re.fullmatch(r"carrier\d+", path.name)} - self._carriers

    def _earlier_results(self) -> list[Path]:
        own = (self.path / (name + end) for name in (self.report, self.table, self.page) for end in ("", PARTIAL))
        return [*filter(Path.exists, own), *(path for each in self._earlier_carriers() for path in results_in(each))]
