"""A small blind separation. Kernels that load may still compute nonsense, as under a NumPy that they misread."""

import numpy as np

import sdis_gr
from sdis_gr.model.arrays import Bits
from sdis_gr.simulation import Mixture, pair, score, simulate

_SYMBOLS = 6000
_MOST_ERRORS = 0.01  # with the true channel the error rate is below 1e-5


class SeparationFailed(Exception):
    pass


def separate_an_array() -> None:
    mixture = _mixture()
    _check([signal.bits for signal in sdis_gr.separate(mixture.samples, mixture.scenario.sample_rate).signals], mixture)


def separate_in_a_flowgraph() -> None:
    from gnuradio import blocks, gr

    mixture, flowgraph = _mixture(), gr.top_block()
    separator, sinks = sdis_gr.separator(mixture.scenario.sample_rate), [blocks.vector_sink_b() for _ in range(2)]
    flowgraph.connect(blocks.vector_source_c(mixture.samples), separator)
    for port, sink in enumerate(sinks):
        flowgraph.connect((separator, port), sink)
    flowgraph.run()
    _check([np.array(sink.data(), np.uint8) for sink in sinks if len(sink.data())], mixture)


def _mixture() -> Mixture:
    return simulate(pair("qpsk", es_n0_db=23), _SYMBOLS)


def _check(streams: list[Bits], mixture: Mixture) -> None:
    if len(streams) != len(mixture.truths):
        raise SeparationFailed(f"{len(streams)} signals came out of a simulated pair")
    if (ber := max(each.ber for each in score(streams, mixture.truths))) > _MOST_ERRORS:
        raise SeparationFailed(f"a simulated pair came out with an error rate of {ber:.2f}")
