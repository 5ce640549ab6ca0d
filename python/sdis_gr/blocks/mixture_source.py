"""A simulated mixture as a block."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import gr

from sdis_gr.blocks.controls import log
from sdis_gr.blocks.streaming import Buffers
from sdis_gr.errors import InputError
from sdis_gr.simulation import MixtureSource, Truth, pair


class mixture_source(gr.sync_block):
    """Endless raw IQ: PSK signals with random bits on nearly the same carrier, in noise.

    `modulation` is `M[,M[,M]]`, and `code` likewise. `gains`, `frequencies` (Hz), `phases` (radians) and `timings`
    (symbols) hold one value for each signal, and are like the paper's if left out. Es is the power of them all.
    """

    def __init__(
        self,
        sample_rate: float,
        symbol_rate: float,
        *,
        modulation: str = "qpsk",
        rolloff: float = 0.35,
        es_n0_db: float = 20.0,
        gains: Sequence[float] = (),
        frequencies: Sequence[float] = (),
        phases: Sequence[float] = (),
        timings: Sequence[float] = (),
        seed: int = 0,
        code: str | None = None,
    ) -> None:
        scenario = pair(
            modulation,
            sample_rate=sample_rate,
            symbol_rate=symbol_rate,
            rolloff=rolloff,
            es_n0_db=es_n0_db,
            seed=seed,
            code=code,
        )
        transmitters = scenario.transmitters
        for field, values in {"gain": gains, "frequency": frequencies, "phase": phases, "timing": timings}.items():
            if len(values) not in (0, len(transmitters)):
                raise InputError(f"{len(values)} values of {field} given for {len(transmitters)} signals")
            if len(values):
                changes = zip(transmitters, values, strict=True)
                transmitters = tuple(replace(each, **{field: value}) for each, value in changes)  # type: ignore[arg-type]
        self._source = MixtureSource(replace(scenario, transmitters=transmitters))
        gr.sync_block.__init__(self, "mixture_source", None, [np.complex64])
        self.set_min_output_buffer(0, 1 << 16)

    def set_gains(self, gains: Sequence[float]) -> None:
        if len(gains):
            self._adjust(gains=gains)

    def set_es_n0_db(self, es_n0_db: float) -> None:
        self._adjust(es_n0_db=es_n0_db)

    def truths(self) -> tuple[Truth, ...]:
        """What has been sent so far, for `sdis_gr.simulation.score`."""
        return self._source.truths()

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        room = output_items[0]
        room[:] = self._source.read(len(room))
        return len(room)

    def _adjust(self, **values: Any) -> None:
        try:
            self._source.adjust(**values)
        except InputError as error:
            log.warning("%s; keeping the last good value", error)
