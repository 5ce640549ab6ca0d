"""Finds a SigMF recording's two files, side by side or in an archive.

The `sigmf` library unpacks a compressed archive into memory, so archives are streamed here instead.
"""

import itertools
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from sdis_gr.errors import InputError

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
MAX_MEMBERS = 1000
_ARCHIVE_ERRORS = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError)


@dataclass(frozen=True)
class Member:
    size: int
    open: Callable[[], AbstractContextManager[Any]]


@dataclass(frozen=True)
class SigmfFiles:
    metadata: Member
    data_name: str  # unless the metadata names another file
    find: Callable[[str], Member | None]  # a file beside the metadata, by name


def find_sigmf(path: Path) -> SigmfFiles | None:
    """Given either file, an archive, or the name that they share. None if the path is none of these."""
    name = path.name.lower()
    if name.endswith(ARCHIVES):
        return _in_archive(path)
    if name.endswith(META):
        return _side_by_side(path)
    if name.endswith(DATA):
        metadata = with_extension(str(path)[: -len(DATA)], META)
        return _side_by_side(metadata) if metadata else None
    if path.exists() and not path.is_dir():
        return None
    found = (with_extension(str(path).removesuffix("."), extension) for extension in (META, *ARCHIVES))
    return next((find_sigmf(candidate) for candidate in found if candidate), None)


def with_extension(base: str, extension: str) -> Path | None:
    return next((path for path in (Path(base + extension), Path(base + extension.upper())) if path.is_file()), None)


def _side_by_side(metadata: Path) -> SigmfFiles:
    def member(path: Path) -> Member:
        return Member(path.stat().st_size, partial(path.open, "rb"))

    def find(name: str) -> Member | None:
        path = metadata.parent / name
        return member(path) if path.is_file() else None

    base = str(metadata)[: -len(META)]
    return SigmfFiles(member(metadata), (with_extension(base, DATA) or Path(base + DATA)).name, find)


def _in_archive(path: Path) -> SigmfFiles:
    with _naming_damage():
        listing = _zip_members(path) if path.name.lower().endswith(".zip") else _tar_members(path)
        members = dict(itertools.islice(listing, MAX_MEMBERS + 1))
    if len(members) > MAX_MEMBERS:
        raise InputError(f"the archive holds more than {MAX_MEMBERS:,} files")
    # macOS adds a hidden ._ twin of every file.
    found = [name for name in members if name.name.lower().endswith(META) and not name.name.startswith("._")]
    if len(found) != 1:
        advice = ": unpack it and name one" if found else ""
        raise InputError(f"the archive holds {len(found)} SigMF recordings{advice}")
    metadata = found[0]
    return SigmfFiles(members[metadata], metadata.stem + DATA, lambda name: members.get(metadata.parent / name))


def _tar_members(path: Path) -> Iterator[tuple[PurePosixPath, Member]]:
    @contextmanager
    def open_member(entry: tarfile.TarInfo) -> Iterator[Any]:
        with _naming_damage(), tarfile.open(path) as archive:
            yield archive.extractfile(entry)

    with tarfile.open(path) as archive:
        for entry in archive:
            if entry.isfile():
                yield PurePosixPath(entry.name), Member(entry.size, partial(open_member, entry))


def _zip_members(path: Path) -> Iterator[tuple[PurePosixPath, Member]]:
    @contextmanager
    def open_member(entry: zipfile.ZipInfo) -> Iterator[Any]:
        if entry.flag_bits & 1:
            raise InputError("the archive is encrypted")
        with _naming_damage(), zipfile.ZipFile(path) as archive, archive.open(entry) as file:
            yield file

    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            yield PurePosixPath(entry.filename), Member(entry.file_size, partial(open_member, entry))


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError):
        raise
    except (*_ARCHIVE_ERRORS, OSError, UnicodeDecodeError) as error:
        cause = str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"the archive is damaged: {cause}") from None
