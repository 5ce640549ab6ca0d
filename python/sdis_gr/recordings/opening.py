"""Opens any recording. What the user gives comes first, then the header, then the file's name."""

from dataclasses import dataclass, replace
from pathlib import Path

from sdis_gr.errors import InputError
from sdis_gr.model.settings import MAX_SAMPLE_RATE
from sdis_gr.recordings.archives import first_in_tar
from sdis_gr.recordings.audio import is_audio, read_audio
from sdis_gr.recordings.blue import is_blue, read_blue
from sdis_gr.recordings.channels import Choice, encoding_of
from sdis_gr.recordings.compression import unpacked, without_extension
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.foreign import refuse_foreign
from sdis_gr.recordings.headerless import read_headerless
from sdis_gr.recordings.layout import Layout
from sdis_gr.recordings.meta_sink import find_detached, is_meta_sink, read_meta_sink
from sdis_gr.recordings.names import NameFacts, read_name
from sdis_gr.recordings.npy import is_npy, read_npy
from sdis_gr.recordings.recording import Recording, Selection
from sdis_gr.recordings.sdriq import is_sdriq, read_sdriq
from sdis_gr.recordings.sigmf_files import DATA, META, find_sigmf
from sdis_gr.recordings.sigmf_metadata import read_sigmf
from sdis_gr.recordings.source import Source, open_source
from sdis_gr.recordings.text import is_text, read_text
from sdis_gr.recordings.wav import is_wav, read_wav
from sdis_gr.recordings.ziq import is_ziq, read_ziq

_BY_HEADER = ((is_sdriq, read_sdriq), (is_ziq, read_ziq), (is_npy, read_npy), (is_blue, read_blue))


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
    facts = read_name(without_extension(name))
    try:
        layout, choice = _read_layout(Path(path), hints, facts, selection.channels)
        layout = replace(layout, encoding=encoding_of(layout, choice))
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


def _read_layout(path: Path, hints: Hints, facts: NameFacts, choice: Choice) -> tuple[Layout, Choice]:
    """Also gives the choice that is left to make among its channels."""
    if str(path) != "-":
        if files := find_sigmf(path, choice):
            layout = read_sigmf(files)
            return replace(layout, files=(path, *layout.files)), files.choice
        if detached := find_detached(path):
            return replace(read_meta_sink(*detached), files=detached), choice
    stored = open_source(path)
    said_to_be_bare = hints.encoding and hints.trust_encoding and without_extension(path.name) == path.name
    plain = None if said_to_be_bare else unpacked(stored)
    extension = Path(without_extension(path.name)).suffix.lower()
    source = first_in_tar(plain) if plain and extension == ".coco" else plain or stored
    layout = _read_source(source, None if plain or stored.pipe else path, extension, hints, facts)
    return replace(layout, pipe=stored.pipe, files=(Path("/dev/stdin") if str(path) == "-" else path,)), choice


def _read_source(source: Source, path: Path | None, extension: str, hints: Hints, facts: NameFacts) -> Layout:
    """`path` is None unless the source is that very file."""
    if not source.head:
        raise InputError(f"{source.name} holds no samples")
    if is_wav(source.head):
        return read_wav(source, hints.encoding, facts.frequency)
    if is_meta_sink(source.head):
        if path is None:
            raise InputError("a file meta sink's recording cannot be piped or compressed: name the file itself")
        return read_meta_sink(path, path)
    for recognises, read in _BY_HEADER:
        if recognises(source.head):
            return read(source)
    if extension == ".sdriq" and not hints.encoding:
        return read_sdriq(source)
    if not (hints.encoding and hints.trust_encoding):
        if is_audio(source.head):
            return read_audio(source, path)
        refuse_foreign(source.head, extension)
        if is_text(source.head):
            return read_text(source)
        _refuse_lost_header(extension, hints)
    return read_headerless(source, hints.encoding or facts.encoding, hints.trust_encoding)


def _refuse_lost_header(extension: str, hints: Hints) -> None:
    if extension == DATA and not hints.sample_rate:
        raise InputError(f"its {META} file is missing: give --format and --sample-rate to read the data alone")
    if extension in (".wav", ".rf64", ".npy", ".ziq") and not hints.encoding:
        kind = "WAV" if extension in (".wav", ".rf64") else extension
        raise InputError(f"it has no {kind} header: give --format and --sample-rate to read it as bare samples")


def _check_encoding(layout: Layout, hints: Hints) -> None:
    if hints.encoding and hints.encoding.name != layout.encoding.name:
        given, stated = hints.encoding.name, layout.encoding.name
        raise InputError(f"--format is {given}, but the {layout.container} header says {stated}: leave --format out")


def _sample_rate(layout: Layout, hints: Hints, facts: NameFacts) -> float:
    rates = [rate for rate in (hints.sample_rate, layout.sample_rate) if rate is not None][:1] or facts.sample_rates
    if len(rates) > 1:
        readings = " or ".join(f"{rate:.10g}" for rate in rates)
        raise InputError(f"the name's sample rate may be {readings}: give --sample-rate")
    if not rates:
        raise InputError("neither a header nor the name has the sample rate: give --sample-rate, such as 2.4M")
    (rate,) = rates
    if not 0 < rate <= MAX_SAMPLE_RATE:
        raise InputError(f"the sample rate is {rate:g}: give a --sample-rate above 0 and up to {MAX_SAMPLE_RATE:g}")
    return rate
