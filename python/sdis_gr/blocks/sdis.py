"""The paper's detector as a block."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from sdis_gr.blocks.output_queue import OutputQueue
from sdis_gr.blocks.streaming import POLL_SECONDS, Buffers, Streaming
from sdis_gr.errors import InputError
from sdis_gr.model.modulation import parse_modulations
from sdis_gr.paper import Decisions, Detector, Estimate, Parameters

_MOST_SYMBOLS = 1 << 13  # in one call, so that the flowgraph stops promptly


class sdis(Streaming, gr.decim_block):
    """Separates two PSK signals in matched-filtered samples, given pre-estimates of their CSI.

    `gains`, `frequencies` (cycles per symbol), `phases` (radians) and `timings` (symbols) hold one value for each
    signal, and `noise` is N0. `modulation` is `M[,M]`. Other keywords are those of `sdis_gr.paper.Parameters`:
    `samples_per_symbol`, `rolloff`, `window` (K), `stack_size` (D), `iterations` (U), `bias` (lambda), the four L.

    Item k of each output is that signal's symbol k, with the value that GNU Radio's constellation gives it.
    """

    def __init__(
        self,
        gains: Sequence[float],
        frequencies: Sequence[float],
        phases: Sequence[float],
        timings: Sequence[float],
        noise: float,
        modulation: str = "qpsk",
        **parameters: Any,
    ) -> None:
        columns = {"gains": gains, "frequencies": frequencies, "phases": phases, "timings": timings}
        for name, values in columns.items():
            if np.shape(values) != (2,):
                raise InputError(f"{name} is {values}: give two values, one for each signal")
        self._pre_estimates = tuple(Estimate(*values) for values in zip(*columns.values(), strict=True))
        self._noise = noise
        self._parameters = Parameters(parse_modulations(modulation), **parameters)  # type: ignore[arg-type]
        self._detector = Detector(self._parameters, self._pre_estimates, noise)
        self._is_spent = False
        gr.decim_block.__init__(self, "sdis", [np.complex64], [np.uint8] * 2, self._parameters.samples_per_symbol)
        self.set_max_noutput_items(_MOST_SYMBOLS)
        self._build_shell([OutputQueue(np.uint8), OutputQueue(np.uint8)])

    def csi(self) -> tuple[Estimate, ...]:
        """Each signal's CSI, averaged over the second half of the symbols so far."""
        return self._detector.csi

    def mean_loops(self) -> float:
        """The paper's Q-bar."""
        return self._detector.mean_loops

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        if self._has_backlog() or self._flushed:
            return self._deliver(output_items)
        decimation = self._parameters.samples_per_symbol
        if self._is_spent:  # the flowgraph is being run again
            self._detector, self._is_spent = Detector(self._parameters, self._pre_estimates, self._noise), False
        if self._is_dry(0, decimation):
            self._queue(self._detector.flush())
            self._flushed = self._is_spent = True
        elif self._available[0] < decimation:
            time.sleep(POLL_SECONDS)
        else:
            samples = input_items[0][: self._available[0] // decimation * decimation]
            self._queue(self._detector.push(samples))
            self.consume(0, len(samples))
        return self._deliver(output_items)

    def _queue(self, decisions: Decisions) -> None:
        for queue, modulation, points in zip(self._queues, self._parameters.modulations, decisions.points, strict=True):
            queue.put(modulation.labels[points])
