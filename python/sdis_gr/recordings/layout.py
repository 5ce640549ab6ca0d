"""What a header says: every file format is read into one `Layout`."""

from dataclasses import dataclass
from pathlib import Path

from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.source import Opener, Pipe, Source


@dataclass(frozen=True)
class Segment:
    """Samples that lie together in the data."""

    offset: int  # bytes
    size: int | None  # bytes; None for all the rest, of a source of unknown size
    frequency: float | None = None  # Hz, of the centre
    after_break: bool = False  # samples were lost just before


@dataclass(frozen=True)
class Layout:
    container: str  # the file format's name, for people
    open: Opener
    encoding: Encoding  # of one channel
    segments: tuple[Segment, ...]
    sample_rate: float | None = None
    warnings: tuple[str, ...] = ()
    channels: int = 1  # whose samples take turns
    two_are_iq: bool = True  # unless the format has a way of its own to say so
    is_sound: bool = False  # so that I and Q may turn out to be one real signal twice
    trailer: int = 0  # bytes after the last segment that the format accounts for
    pipe: Pipe | None = None
    files: tuple[Path, ...] = ()  # all that are read


def rest_of(source: Source, offset: int = 0, frequency: float | None = None) -> Segment:
    return Segment(offset, None if source.size is None else max(source.size - offset, 0), frequency)
