#!/usr/bin/python3
"""Prints python/sdis_gr/dvbs2/ldpc_addresses.txt, by asking GNU Radio's encoder for the parity of single bits."""

import numpy as np
from gnuradio import blocks, dtv, gr

RATES = ["1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "4/5", "5/6", "8/9", "9/10"]
SHORT_GROUPS = (9, 15, 18, 20, 27, 30, 33, 35, 37, 40)  # of 360 data bits


def addresses(size: int, rate: str, length: int, groups: int) -> list[np.ndarray]:
    """The parity is a running sum of the checks, so its changes are the checks that a bit is in."""
    data = np.zeros((groups, 360 * groups), np.uint8)
    data[np.arange(groups), 360 * np.arange(groups)] = 1
    encoder = dtv.dvb_ldpc_bb(dtv.STANDARD_DVBS2, size, getattr(dtv, "C" + rate.replace("/", "_")), dtv.MOD_OTHER)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(data.ravel().tolist()), encoder, sink)
    graph.run()
    parity = np.reshape(sink.data(), (groups, length))[:, 360 * groups :]
    return [np.flatnonzero(row) for row in np.diff(parity, prepend=0)]


def main() -> None:
    print("# The LDPC codes of ETSI EN 302 307-1, annexes B and C. scripts/ldpc_addresses.py prints this file.")
    print("# A code's length and rate, then a line for each 360 data bits: the checks that the first of them is in.")
    codes = [
        (dtv.FECFRAME_NORMAL, rate, 64_800, 180 * int(rate.split("/")[0]) // int(rate.split("/")[1])) for rate in RATES
    ]
    codes += [(dtv.FECFRAME_SHORT, rate, 16_200, groups) for rate, groups in zip(RATES, SHORT_GROUPS, strict=False)]
    for size, rate, length, groups in codes:
        print(f"\n{length} {rate}")
        for row in addresses(size, rate, length, groups):
            print(*row)


if __name__ == "__main__":
    main()
