"""The files in a tar or zip archive, read as streams and within limits on what the archive's headers may ask for."""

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
from typing import IO, Any

from sdis_gr.errors import InputError
from sdis_gr.recordings.converting import converted, pieces_of
from sdis_gr.recordings.source import Source

MAX_MEMBERS = 1000
_MOST_EXTENSION_BYTES = 1 << 14  # of a long name or a set of PAX records; a path has up to 4,096
_MOST_HEADER_BYTES = 4 << 20  # of all the members, which is 4 kB each
_EXTENSIONS = (tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK, tarfile.XHDTYPE, tarfile.XGLTYPE, b"X")
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, NotImplementedError)
_BAD_NUMBERS = (ValueError, OverflowError, IndexError, RecursionError)  # which tarfile lets through


@dataclass(frozen=True)
class Member:
    path: Path  # of the file that it is, or lies in
    size: int | None  # None if it shows only at the end
    open: Callable[[], AbstractContextManager[Any]]


def list_archive(path: Path) -> dict[PurePosixPath, Member]:
    with _naming_damage():
        listing = _zip_entries(path) if path.name.lower().endswith(".zip") else _tar_entries(path)
        entries = list(itertools.islice(listing, MAX_MEMBERS + 1))
    if len(entries) > MAX_MEMBERS:
        raise InputError(f"the archive holds more than {MAX_MEMBERS:,} files and folders")
    return {PurePosixPath(name): member for name, member in entries if member}


def first_in_tar(source: Source) -> Source:
    def extract(file: IO[bytes]) -> Iterator[bytes]:
        with _naming_damage(), tarfile.open(fileobj=file, mode="r|", tarinfo=_bounded_header()) as archive:
            if (entry := archive.next()) is not None and entry.isfile():
                yield from pieces_of(archive.extractfile(entry))
            _read_to_checksum(file)

    return converted(source, extract)


def _tar_entries(path: Path) -> Iterator[tuple[str, Member | None]]:
    @contextmanager
    def open_member(entry: tarfile.TarInfo) -> Iterator[Any]:
        with _naming_damage(), tarfile.open(path) as archive:
            yield archive.extractfile(entry)

    with tarfile.open(path, tarinfo=_bounded_header()) as archive:
        for entry in archive:
            if entry.size < 0:
                raise InputError("the archive is damaged: a file's size is negative")
            yield entry.name, Member(path, entry.size, partial(open_member, entry)) if entry.isfile() else None
        _read_to_checksum(archive.fileobj)


def _bounded_header() -> type[tarfile.TarInfo]:
    """tarfile reads a long name or a PAX record whole, whatever size it claims, and follows any chain of them."""
    total = 0

    class Header(tarfile.TarInfo):
        def _proc_member(self, archive: tarfile.TarFile) -> Any:  # its hook for subclasses
            nonlocal total
            size = self.size if self.type in _EXTENSIONS else 0
            total += tarfile.BLOCKSIZE + size
            if not 0 <= size <= _MOST_EXTENSION_BYTES or total > _MOST_HEADER_BYTES:
                raise InputError("the archive is damaged: a name or a header is too long")
            return super()._proc_member(archive)  # type: ignore[misc]

    return Header


def _read_to_checksum(file: Any) -> None:
    """A compressor's checksum comes after the tar's end, where tarfile never looks."""
    for _ in pieces_of(file):
        pass


def _zip_entries(path: Path) -> Iterator[tuple[str, Member | None]]:
    @contextmanager
    def open_member(entry: zipfile.ZipInfo) -> Iterator[Any]:
        if entry.flag_bits & 1:
            raise InputError("the archive is encrypted")
        with _naming_damage(), zipfile.ZipFile(path) as archive, archive.open(entry) as file:
            yield file

    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            yield entry.filename, Member(path, entry.file_size, partial(open_member, entry))


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except (*_DAMAGE, *_BAD_NUMBERS) as error:
        cause = "its headers are nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise InputError("the archive is damaged: " + cause.partition("\n")[0].rstrip(":")[:200]) from None
