"""What a header says: every file format is read into one `Layout`."""

from dataclasses import dataclass

from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.source import Opener


@dataclass(frozen=True)
class Segment:
    """Samples that lie together in the data."""

    offset: int  # bytes
    size: int | None  # bytes; None for all that a pipe will bring
    frequency: float | None = None  # Hz, of the centre
    after_break: bool = False  # samples were lost just before


@dataclass(frozen=True)
class Layout:
    container: str  # the file format's name, for people
    open: Opener
    encoding: Encoding
    segments: tuple[Segment, ...]
    sample_rate: float | None = None
    warnings: tuple[str, ...] = ()
