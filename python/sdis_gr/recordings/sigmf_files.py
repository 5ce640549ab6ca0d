"""Finds a SigMF recording's two files, side by side, in an archive or through a collection.

The `sigmf` library unpacks a compressed archive into memory, so archives are streamed here instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from sdis_gr.errors import InputError
from sdis_gr.recordings import compression
from sdis_gr.recordings.archives import Member, list_archive
from sdis_gr.recordings.channels import Choice, choose_recording
from sdis_gr.recordings.documents import read_json_object
from sdis_gr.recordings.source import open_source

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
MAX_METADATA_BYTES = 8 << 20


@dataclass(frozen=True)
class SigmfFiles:
    metadata: Member
    data_name: str  # unless the metadata names another file
    find: Callable[[str], Member | None]  # a file beside the metadata, by name
    choice: Choice  # what is left of the user's, for the recording's own channels


def find_sigmf(path: Path, choice: Choice) -> SigmfFiles | None:
    """Given either file, an archive, a collection, or the name that they share. None if the path is none of these."""
    name, uncompressed = path.name.lower(), compression.without_extension(str(path))
    if name.endswith(ARCHIVES):
        return _in_archive(path, choice)
    if name.endswith(COLLECTION):
        return _in_collection(path, choice)
    if name.endswith(META):
        return _side_by_side(path, choice)
    if uncompressed.lower().endswith(DATA):
        metadata = with_extension(uncompressed[: -len(DATA)], META)
        return _side_by_side(metadata, choice) if metadata else None
    if path.exists() and not path.is_dir():
        return None
    return _by_shared_name(str(path).removesuffix("."), (META, *ARCHIVES, COLLECTION), choice)


def with_extension(base: str, extension: str) -> Path | None:
    return next((path for path in (Path(base + extension), Path(base + extension.upper())) if path.is_file()), None)


def _by_shared_name(base: str, extensions: tuple[str, ...], choice: Choice) -> SigmfFiles | None:
    found = (with_extension(base, extension) for extension in extensions)
    return next((find_sigmf(candidate, choice) for candidate in found if candidate), None)


def _side_by_side(metadata: Path, choice: Choice) -> SigmfFiles:
    def member(path: Path) -> Member:
        return Member(path, path.stat().st_size, partial(path.open, "rb"))

    def find(name: str) -> Member | None:
        if (metadata.parent / name).is_file():
            return member(metadata.parent / name)
        packed = filter(None, (with_extension(str(metadata.parent / name), each) for each in compression.EXTENSIONS))
        plain = next((compression.unpacked(open_source(path)) for path in packed), None)
        return Member(Path(plain.name), plain.size, plain.open) if plain else None

    base = str(metadata)[: -len(META)]
    return SigmfFiles(member(metadata), (with_extension(base, DATA) or Path(base + DATA)).name, find, choice)


def _in_collection(path: Path, choice: Choice) -> SigmfFiles:
    with path.open("rb") as file:
        document = read_json_object(file, "the SigMF collection", MAX_METADATA_BYTES)
    try:
        # Version 1.0.0 gave each recording as a list of its name and its hash.
        names = [each[0] if isinstance(each, list) else each["name"] for each in document["collection"]["core:streams"]]
        names = [name.removesuffix(META) for name in names]
    except (AttributeError, LookupError, TypeError):
        raise InputError("the SigMF collection does not name its recordings in core:streams") from None
    index, choice = choose_recording(names, choice, "collection")
    name = names[index]
    if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts or not 0 < len(name) < 200:
        raise InputError(f"the collection must name recordings in its own folder, not {name[:80]!r}")
    # An archive unpacks into a folder for each recording.
    for base in (path.parent / name, path.parent / name / PurePosixPath(name).name):
        if files := _by_shared_name(str(base), (META, *ARCHIVES), choice):
            return files
    raise InputError(f"the collection's recording {name!r} is missing: there is no {META} file of that name")


def _in_archive(path: Path, choice: Choice) -> SigmfFiles:
    members = list_archive(path)
    # macOS adds a hidden ._ twin of every file.
    found = sorted(name for name in members if name.name.lower().endswith(META) and not name.name.startswith("._"))
    index, choice = choose_recording([name.stem for name in found], choice, "archive")
    metadata = found[index]
    return SigmfFiles(members[metadata], metadata.stem + DATA, lambda name: members.get(metadata.parent / name), choice)
