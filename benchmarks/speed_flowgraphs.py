"""The receivers that are timed inside GNU Radio. Each reads a file and writes files."""

import math
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr, trellis
from gnuradio.filter import firdes, freq_xlating_fir_filter_ccf
from measuring import Run

import sdis_gr
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import raised_cosine
from sdis_gr.simulation import Scenario

_CONSTELLATIONS = {Modulation.QPSK: digital.constellation_qpsk, Modulation.PSK8: digital.constellation_8psk}
_FILTER_PHASES, _FILTER_SYMBOLS = 32, 11  # as in GNU Radio's own generic demodulator
_TIMING_BANDWIDTH, _CARRIER_BANDWIDTH = 0.01, 0.02
_TRELLIS_MEMORY = {Modulation.QPSK: 4, Modulation.PSK8: 3}  # symbols
_TRELLIS_BLOCK = 2000  # symbols traced back together


def run_separator(scenario: Scenario, samples: Samples) -> Run:
    block = sdis_gr.separator(
        scenario.sample_rate,
        modulation=scenario.transmitters[0].modulation.value,
        symbol_rate=scenario.symbol_rate,
        rolloff=scenario.rolloff,
        threads=1,
    )
    return _run_chain([block], samples, scenario.samples_per_symbol, outputs=2)


def run_ordinary(scenario: Scenario, samples: Samples) -> Run:
    """GNU Radio's usual receiver for one signal. In a wide band, a tuning filter decimates first."""
    sender, decimation = scenario.transmitters[0], int(scenario.samples_per_symbol / 2)
    modulation, period = sender.modulation, scenario.samples_per_symbol / decimation
    constellation, fine_period = _CONSTELLATIONS[modulation]().base(), _FILTER_PHASES * period
    length = round(_FILTER_SYMBOLS * fine_period)
    taps = firdes.root_raised_cosine(_FILTER_PHASES, fine_period, 1, scenario.rolloff, length)
    # The shortest filter that folds nothing onto the signal.
    rate, width = scenario.sample_rate / decimation, (1 + scenario.rolloff) * scenario.symbol_rate
    low_pass = firdes.low_pass(1, scenario.sample_rate, rate / 2, rate - width)
    tuner = [freq_xlating_fir_filter_ccf(decimation, low_pass, sender.frequency, scenario.sample_rate)]
    clock = digital.symbol_sync_cc(
        digital.TED_GARDNER,
        period,
        _TIMING_BANDWIDTH,
        slicer=constellation,
        interp_type=digital.IR_PFB_MF,
        n_filters=_FILTER_PHASES,
        taps=taps,
    )
    carrier = digital.costas_loop_cc(_CARRIER_BANDWIDTH, modulation.order)
    chain = [*tuner * (decimation > 1), clock, carrier, digital.constellation_decoder_cb(constellation)]
    run = _run_chain(chain, samples, scenario.samples_per_symbol)
    return replace(run, streams=[np.unpackbits(run.streams[0][:, None], axis=1)[:, -modulation.width :].ravel()])


class JointTrellis:
    """gr-trellis's Viterbi detector for two signals, given the true channel and the matched filter's output.

    Its table of outputs is fixed, so in `scenario` the carriers stand still. The one sample a symbol is taken at
    the first signal's peak, which leaves all the states for the second one's pulse.
    """

    def __init__(self, moving: Scenario) -> None:
        first = moving.transmitters[0]
        still = (replace(each, frequency=0, timing=each.timing - first.timing) for each in moving.transmitters)
        self.scenario = replace(moving, transmitters=tuple(still))
        self._modulation = first.modulation
        order, memory = first.modulation.order, _TRELLIS_MEMORY[first.modulation]
        self.states = order**memory
        # A branch's digits in base `order`: the second signal's symbols from the oldest on, then the first's.
        branches = np.arange(self.states * order**2)
        next_states = branches // order % self.states
        self._machine = trellis.fsm(order**2, self.states, len(branches), next_states.tolist(), branches.tolist())
        digits = np.array(np.unravel_index(branches, (order,) * (memory + 2)))
        self._outputs = (self._weights(memory) @ first.modulation.constellation[digits]).tolist()

    def run(self, matched: Samples) -> Run:
        viterbi = trellis.viterbi_combined_cb(
            self._machine, _TRELLIS_BLOCK, -1, -1, 1, self._outputs, digital.TRELLIS_EUCLIDEAN
        )
        run = _run_chain([viterbi], matched, samples_per_symbol=1)
        points = np.divmod(run.streams[0], self._modulation.order)
        return replace(run, streams=[self._modulation.to_bits(each) for each in points])

    def _weights(self, memory: int) -> Samples:
        first, second = (each.gain * np.exp(1j * each.phase) for each in self.scenario.transmitters)
        nearest_peaks = np.arange(memory + 1) - math.ceil(memory / 2) + self.scenario.transmitters[1].timing
        return np.append(second * raised_cosine(nearest_peaks, self.scenario.rolloff), first)


def _run_chain(chain: Sequence[Any], samples: Samples, samples_per_symbol: float, outputs: int = 1) -> Run:
    """The CPU time of all the flowgraph's threads, and the bytes from the last block's outputs."""
    with tempfile.TemporaryDirectory() as folder:
        source, paths = Path(folder, "input"), [Path(folder, f"output{port}") for port in range(outputs)]
        samples.tofile(source)
        flowgraph = gr.top_block()
        flowgraph.connect(blocks.file_source(gr.sizeof_gr_complex, str(source)), *chain)
        sinks = [blocks.file_sink(gr.sizeof_char, str(path)) for path in paths]
        for port, sink in enumerate(sinks):
            flowgraph.connect((chain[-1], port), sink)
        start = time.process_time()
        flowgraph.run()
        seconds = time.process_time() - start
        return Run(seconds, round(len(samples) / samples_per_symbol), [np.fromfile(path, np.uint8) for path in paths])
