"""Separation from Python: arrays in, a result out. It needs neither files nor GNU Radio."""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdis_gr.band.receiver import BandReceiver
from sdis_gr.band.table import describe_band
from sdis_gr.errors import InputError
from sdis_gr.framing.parsing import parse_framing
from sdis_gr.links.table import parse_links
from sdis_gr.model.arrays import Samples
from sdis_gr.model.channel import Channel
from sdis_gr.model.code import parse_codes
from sdis_gr.model.modulation import parse_modulations
from sdis_gr.model.records import Record, ResidualSpectra
from sdis_gr.model.settings import DEFAULT_EFFORT, DEFAULT_METHOD, Settings, parse_symbol_rates
from sdis_gr.recordings.known_bits import KnownBitsReader
from sdis_gr.recordings.playback import Playback
from sdis_gr.recordings.recording import BLOCK_SAMPLES
from sdis_gr.reports.result import Gatherer, Separation


def separate(
    samples: ArrayLike,
    sample_rate: float,
    *,
    modulation: str | Sequence[str] | None = None,
    symbol_rate: float | Sequence[float] | None = None,
    rolloff: float | None = None,
    offset: float | None = None,
    channel: Channel | None = None,
    known: ArrayLike | None = None,
    sync_word: str | Sequence[str] = (),
    differential: bool | Sequence[bool] = False,
    method: str = DEFAULT_METHOD,
    effort: int = DEFAULT_EFFORT,
    threads: int | None = None,
    frame_length: int | None = None,
    code: str | Sequence[str] | None = None,
    link: str | Sequence[str] | None = None,
    force: bool = False,
) -> Separation:
    """Separate the signals in complex `samples`. What is not given is estimated.

    The arguments are those of `sdis separate`: `modulation` is "qpsk" for two such signals, or a name for each;
    `symbol_rate` and `code` are one for all or one for each; `offset` is the carrier's frequency; `channel` comes
    from an earlier result; `known` is one signal's bits; `link` gives packets; with `force`, exactly the signals in
    `modulation` are there.
    A bad argument raises a ValueError that names the cause.
    """
    options = {name: value for name, value in locals().items() if name != "samples"}
    playback = _playback(**options)
    batches = (batch for _, batch in playback.play(_blocks(_not_empty(samples))))
    records: list[Record] = [record for batch in batches for record in batch if not isinstance(record, ResidualSpectra)]
    return Gatherer().gather(records, playback.receiver.position, playback.receiver.verdict)


def separate_stream(chunks: Iterable[ArrayLike], sample_rate: float, **options: Any) -> Iterator[Separation]:
    """`separate`, with its keywords, for samples that come in pieces. Memory does not grow with their number.

    It yields whenever something new is decided, and once more at the end. Each result holds the signals found so far,
    with their figures so far and only what is new of their arrays. Joined, those are the arrays of `separate`.
    """
    return _results(_playback(**_with_defaults(sample_rate, options)), chunks)


def scan(samples: ArrayLike, sample_rate: float, **options: Any) -> dict[str, Any]:
    """Every carrier in complex `samples`, and what lies under each, as `sdis scan --json` gives them.

    It takes the keywords of `separate` that describe the signals, but for `offset` and `known`.
    """
    arguments = _with_defaults(sample_rate, options)
    if arguments.pop("known") is not None:
        raise InputError("known bits belong to one carrier: give them to `separate`, with its offset")
    band = BandReceiver(_settings(known=False, **arguments), lambda each: each.open(bool, None, None), is_scan=True)
    for _ in band.play(_blocks(_not_empty(samples))):
        pass
    return describe_band(band)


def _with_defaults(sample_rate: float, options: dict[str, Any]) -> dict[str, Any]:
    arguments = inspect.signature(separate).bind_partial(sample_rate=sample_rate, **options)
    arguments.apply_defaults()
    return arguments.arguments


def _not_empty(samples: ArrayLike) -> "np.ndarray[Any, Any]":
    if not (array := np.asarray(samples)).size:
        raise InputError(f"samples must be one-dimensional and not empty, but their shape is {array.shape}")
    return array


def _results(playback: Playback, chunks: Iterable[ArrayLike]) -> Iterator[Separation]:
    gatherer, receiver = Gatherer(), playback.receiver
    # The receiver keeps its samples, and a radio's driver fills the same buffer again.
    blocks = (block for chunk in chunks for block in _blocks(np.array(chunk)))
    for block, records in playback.play(blocks, patient=False):
        if records or not block.size:
            yield gatherer.gather(records, receiver.position, receiver.verdict)


def _playback(known: ArrayLike | None, **options: Any) -> Playback:
    settings = _settings(known=known is not None, **options)
    return Playback(settings, None if known is None else KnownBitsReader.from_array(known))


def _settings(sample_rate: float, modulation: Any, **options: Any) -> Settings:
    names = modulation if modulation is None or isinstance(modulation, str) else ",".join(modulation)
    return Settings(
        sample_rate,
        modulations=None if names is None else parse_modulations(names, options["force"]),
        symbol_rates=parse_symbol_rates(options.pop("symbol_rate")),
        framing=parse_framing(options.pop("sync_word"), options.pop("differential")),
        codes=parse_codes(options.pop("code")),
        links=parse_links(options.pop("link")),
        **options,
    )


def _blocks(samples: "np.ndarray[Any, Any]") -> Iterator[Samples]:
    if samples.ndim != 1:
        raise InputError(f"samples must be one-dimensional, but their shape is {samples.shape}")
    if samples.size and samples.dtype.kind != "c":
        raise InputError(
            f"samples must be complex, not {samples.dtype}: "
            "use x[0::2] + 1j * x[1::2] for interleaved IQ, or scipy.signal.hilbert(x) for a real signal"
        )
    for start in range(0, samples.size, BLOCK_SAMPLES):
        yield np.ascontiguousarray(samples[start : start + BLOCK_SAMPLES], np.complex64)
