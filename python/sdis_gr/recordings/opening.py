"""Opens any recording. What the user gives comes first, then the header, then the file's name."""

from dataclasses import dataclass, replace
from pathlib import Path

from sdis_gr.errors import InputError
from sdis_gr.model.settings import MAX_SAMPLE_RATE
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.headerless import read_headerless
from sdis_gr.recordings.layout import Layout
from sdis_gr.recordings.meta_sink import find_detached, is_meta_sink, read_meta_sink
from sdis_gr.recordings.names import NameFacts, read_name
from sdis_gr.recordings.recording import Recording, Selection
from sdis_gr.recordings.sdriq import is_sdriq, read_sdriq
from sdis_gr.recordings.sigmf_files import DATA, META, find_sigmf
from sdis_gr.recordings.sigmf_metadata import read_sigmf
from sdis_gr.recordings.source import Source, open_source
from sdis_gr.recordings.wav import is_wav, read_wav

_COMPRESSED = (b"\x1f\x8b\x08", b"\xfd7zXZ", b"PK\x03\x04", b"\x28\xb5\x2f\xfd", b"fLaC", b"OggS", b"ZIQ_", b"ZIQ2")


@dataclass(frozen=True)
class Hints:
    """What the user says about a recording."""

    sample_rate: float | None = None
    encoding: Encoding | None = None
    trust_encoding: bool = False  # even if the data seems to contradict it


def open_recording(path: Path | str, hints: Hints | None = None, selection: Selection | None = None) -> Recording:
    """`-` is standard input."""
    hints, selection = hints or Hints(), selection or Selection()
    name = "standard input" if str(path) == "-" else str(path)
    facts = read_name(name)
    try:
        layout = _read_layout(Path(path), hints, facts)
        _check_encoding(layout, hints)
        sample_rate = _sample_rate(layout, hints, facts)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(name) else f"{name}: {error}") from None
    if layout.sample_rate not in (None, sample_rate):
        warning = f"using a sample rate of {sample_rate:.10g}, though the header says {layout.sample_rate:.10g}"
        layout = replace(layout, warnings=(*layout.warnings, warning))
    if all(segment.frequency is None for segment in layout.segments):
        segments = tuple(replace(segment, frequency=facts.frequency) for segment in layout.segments)
        layout = replace(layout, segments=segments)
    return Recording(name, layout, sample_rate, selection)


def _read_layout(path: Path, hints: Hints, facts: NameFacts) -> Layout:
    if str(path) != "-":
        if files := find_sigmf(path):
            return read_sigmf(files)
        if detached := find_detached(path):
            return read_meta_sink(*detached)
    source = open_source(path)
    if not source.head:
        raise InputError(f"{source.name} holds no samples")
    if is_wav(source.head):
        return read_wav(source)
    if is_sdriq(source.head) or (path.suffix.lower() == ".sdriq" and not hints.encoding):
        return read_sdriq(source)
    if is_meta_sink(source.head):
        if source.size is None:
            raise InputError("a file meta sink's recording cannot be piped: name the file")
        return read_meta_sink(path, path)
    if not (hints.encoding and hints.trust_encoding):
        _refuse_if_not_bare(source, path.suffix.lower(), hints)
    return read_headerless(source, hints.encoding or facts.encoding, hints.trust_encoding)


def _refuse_if_not_bare(source: Source, extension: str, hints: Hints) -> None:
    if source.head.startswith(_COMPRESSED):
        raise InputError("it is compressed: unpack it, or pipe it to `sdis separate -`")
    if extension == DATA and not hints.sample_rate:
        raise InputError(f"its {META} file is missing: give --format and --sample-rate to read the data alone")
    if extension in (".wav", ".rf64") and not hints.encoding:
        raise InputError("it has no WAV header: give --format and --sample-rate to read it as bare samples")


def _check_encoding(layout: Layout, hints: Hints) -> None:
    if hints.encoding and hints.encoding.name != layout.encoding.name:
        given, stated = hints.encoding.name, layout.encoding.name
        raise InputError(f"--format is {given}, but the {layout.container} header says {stated}: leave --format out")


def _sample_rate(layout: Layout, hints: Hints, facts: NameFacts) -> float:
    rate = next((rate for rate in (hints.sample_rate, layout.sample_rate, facts.sample_rate) if rate is not None), None)
    if rate is None:
        raise InputError("neither a header nor the name has the sample rate: give --sample-rate, such as 2.4M")
    if not 0 < rate <= MAX_SAMPLE_RATE:
        raise InputError(f"the sample rate is {rate:g}: give a --sample-rate above 0 and up to {MAX_SAMPLE_RATE:g}")
    return rate
