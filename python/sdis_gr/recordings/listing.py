"""Turns the files and folders that a user names into a list of recordings, each once."""

import os
from collections.abc import Iterable
from pathlib import Path

from sdis_gr.errors import InputError
from sdis_gr.links.table import FORMS
from sdis_gr.recordings.compression import without_extension
from sdis_gr.recordings.meta_sink import find_detached
from sdis_gr.recordings.sigmf_files import ARCHIVES, DATA, META, with_extension

_NOT_RECORDINGS = (
    *(".txt", ".md", ".log", ".json", ".csv", ".html", ".pdf", ".png", ".jpg", ".py", ".sh", ".grc", ".npz"),
    *(".bits", ".soft", ".sync", ".partial", ".sigmf-collection", *(f".{form}" for form in FORMS)),
)


def list_recordings(paths: Iterable[Path]) -> list[Path]:
    """Absolute paths. A folder stands for the recordings directly in it; a pair of files is listed by one."""
    named: list[Path] = []
    for path in paths:
        if str(path) == "-":
            raise InputError("a pipe cannot be part of a batch: use `sdis separate -`")
        named += sorted(filter(_may_be_recording, path.iterdir())) if path.is_dir() else [path]
    # Links are not followed: a link's own name may carry the sample rate.
    recordings = list(dict.fromkeys(_main_file(Path(os.path.normpath(path.absolute()))) for path in named))
    if not recordings:
        raise InputError("the folders hold no recordings")
    return recordings


def short_name(recording: Path) -> str:
    """The file's name. Only a SigMF extension is dropped, since others tell recordings apart."""
    extension = next((each for each in (META, *ARCHIVES) if recording.name.lower().endswith(each)), "")
    stem = recording.name[: len(recording.name) - len(extension)]
    return stem if stem.strip(".") else recording.name


def _may_be_recording(path: Path) -> bool:
    return path.is_file() and not path.name.startswith(".") and path.suffix.lower() not in _NOT_RECORDINGS


def _main_file(path: Path) -> Path:
    if (plain := Path(without_extension(str(path)))).suffix.lower() == DATA:
        return with_extension(str(plain.with_suffix("")), META) or path
    if path.suffix.lower() == ".hdr" and os.access(path, os.R_OK) and find_detached(path):
        return path.with_suffix("")
    return path
