"""GNU Radio's DVB-S2 transmitter, and a channel for its symbols."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from gnuradio import blocks, dtv, gr
from scipy import signal

from sdis_gr.model.pulse import root_raised_cosine

gr.logging().set_default_level(gr.log_levels.err)
SAMPLE_RATE, SYMBOL_RATE = 2.5e6, 1e6
SHORT_QPSK = 8370  # symbols in a frame with pilots
_ROLLOFFS = {0.35: dtv.RO_0_35, 0.25: dtv.RO_0_25, 0.2: dtv.RO_0_20}


@dataclass(frozen=True)
class Sent:
    packets: list
    bbframes: np.ndarray
    frames: np.ndarray  # a row of symbols for each

    @property
    def symbols(self):
        return self.frames.ravel()


@cache
def transmit(modcod="qpsk 1/2", frames=5, short=True, pilots=True, gold=0, rolloff=0.35, seed=0):
    modulation, fraction = modcod.split()
    size, points = dtv.FECFRAME_SHORT if short else dtv.FECFRAME_NORMAL, getattr(dtv, "MOD_" + modulation.upper())
    rate = getattr(dtv, "C" + fraction.replace("/", "_"))
    code = dtv.STANDARD_DVBS2, size, rate
    packets = np.random.default_rng(seed).integers(256, size=((frames + 3) * (11 if short else 40), 188), dtype="u1")
    packets[:, :3] = 0x47, 1, seed
    graph, bits, symbols = gr.top_block(), blocks.vector_sink_b(), blocks.vector_sink_c()
    framer = dtv.dvb_bbheader_bb(*code, _ROLLOFFS[rolloff], dtv.INPUTMODE_NORMAL, dtv.INBAND_OFF, 168, 4_000_000)
    graph.connect(blocks.vector_source_b(packets.ravel().tolist()), framer, bits)
    graph.connect(
        framer,
        dtv.dvb_bbscrambler_bb(*code),
        dtv.dvb_bch_bb(*code),
        dtv.dvb_ldpc_bb(*code, dtv.MOD_OTHER),
        dtv.dvbs2_interleaver_bb(size, rate, points),
        dtv.dvbs2_modulator_bc(size, rate, points, dtv.INTERPOLATION_OFF),
        dtv.dvbs2_physical_cc(size, rate, points, dtv.PILOTS_ON if pilots else dtv.PILOTS_OFF, gold),
        symbols,
    )
    graph.run()
    stored = np.packbits(np.array(bits.data(), np.uint8))
    frame_bytes = 10 + int.from_bytes(stored[4:6], "big") // 8
    slots = (16_200 if short else 64_800) // {"qpsk": 2, "8psk": 3, "16apsk": 4, "32apsk": 5}[modulation] // 90
    length = 90 * (slots + 1) + 36 * ((slots - 1) // 16) * pilots
    return Sent(
        list(map(bytes, packets[: frames * (frame_bytes - 10) // 188])),
        stored[: frames * frame_bytes].reshape(frames, -1),
        np.array(symbols.data()[: 2 * frames * length : 2]).reshape(frames, length),  # it puts a zero after each
    )


def waveform(symbols, delay=500.0, level_db=0.0, cycles=0.0, rate=1.0, rolloff=0.35):
    """`delay` is in symbols of SYMBOL_RATE, and `cycles` a symbol of it."""
    up, fine = round(8 * SAMPLE_RATE / (SYMBOL_RATE * rate)), 8 * SAMPLE_RATE / SYMBOL_RATE
    taps = root_raised_cosine(np.arange(-24 * up, 24 * up + 1) / up, rolloff)
    whole, part = divmod(round(delay * fine) - 24 * up, 8)
    samples = np.pad(signal.upfirdn(np.pad(taps, (part, 0)), np.pad(symbols, (0, 200)), up, 8), (whole, 0))
    turns = cycles * SYMBOL_RATE / SAMPLE_RATE * np.arange(samples.size) + delay / 7
    return samples * 10 ** (level_db / 20) * np.exp(2j * np.pi * turns)


def received(waveforms, es_n0_db, seed=0):
    """`es_n0_db` is that of a signal at 0 dB and SYMBOL_RATE."""
    size = max(map(len, waveforms))
    deviation = np.sqrt(SAMPLE_RATE / SYMBOL_RATE / 2 * 10 ** (-es_n0_db / 10))
    noise = np.random.default_rng(seed).normal(0, deviation, (size, 2)) @ [1, 1j]
    return (noise + sum(np.pad(each, (0, size - each.size)) for each in waveforms)).astype(np.complex64)


def two(es_n0_db, modcod="qpsk 1/2", frames=5, **both):
    """The samples of a pair whose frames do not line up, and what each sent."""
    first, second = (transmit(modcod, frames, seed=seed, **both) for seed in (0, 1))
    waveforms = waveform(first.symbols, 500, 0, 0.011), waveform(second.symbols, 3500.3, -1, 0.009)
    return received(waveforms, es_n0_db), first, second
