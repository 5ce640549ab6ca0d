"""Separation from Python: arrays in, a result out. It needs neither files nor GNU Radio."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdis_gr.errors import InputError
from sdis_gr.framing.parsing import parse_framing
from sdis_gr.model.arrays import Samples
from sdis_gr.model.channel import Channel
from sdis_gr.model.code import parse_codes
from sdis_gr.model.modulation import parse_modulations
from sdis_gr.model.settings import DEFAULT_EFFORT, DEFAULT_METHOD, Settings, parse_symbol_rates
from sdis_gr.recordings.known_bits import KnownBitsReader
from sdis_gr.recordings.playback import Playback
from sdis_gr.recordings.recording import BLOCK_SAMPLES
from sdis_gr.reports.result import Separation, gather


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
) -> Separation:
    """Separate the signals in complex `samples`. What is not given is estimated.

    The arguments are those of `sdis separate`: `modulation` is "qpsk" for two such signals, or a name for each;
    `symbol_rate` and `code` are one for all or one for each; `offset` is the carrier's frequency; `channel` comes
    from an earlier result; `known` is one signal's bits. A bad argument raises a ValueError that names the cause.
    """
    names = modulation if modulation is None or isinstance(modulation, str) else ",".join(modulation)
    settings = Settings(
        sample_rate,
        modulations=None if names is None else parse_modulations(names),
        symbol_rates=parse_symbol_rates(symbol_rate),
        rolloff=rolloff,
        offset=offset,
        method=method,
        effort=effort,
        channel=channel,
        known=known is not None,
        framing=parse_framing(sync_word, differential),
        threads=threads,
        frame_length=frame_length,
        codes=parse_codes(code),
    )
    playback = Playback(settings, None if known is None else KnownBitsReader.from_array(known))
    records = [record for _, batch in playback.play(_blocks(np.asarray(samples))) for record in batch]
    return gather(records, playback.receiver.position, playback.receiver.verdict)


def _blocks(samples: "np.ndarray[Any, Any]") -> Iterator[Samples]:
    if samples.ndim != 1 or not samples.size:
        raise InputError(f"samples must be one-dimensional and not empty, but their shape is {samples.shape}")
    if samples.dtype.kind != "c":
        raise InputError(
            f"samples must be complex, not {samples.dtype}: "
            "use x[0::2] + 1j * x[1::2] for interleaved IQ, or scipy.signal.hilbert(x) for a real signal"
        )
    for start in range(0, samples.size, BLOCK_SAMPLES):
        yield np.ascontiguousarray(samples[start : start + BLOCK_SAMPLES], np.complex64)
