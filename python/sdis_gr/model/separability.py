"""How separable the signals of a channel are.

Any group of the signals can carry no more bits than Gaussian signals of the same spectra and timings could
with the rest removed. The margin is how far the noise could rise before some group, at its rate of data,
reached that limit. No receiver works below 0 dB.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sdis_gr.model.arrays import Reals
from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.pulse import raised_cosine_spectrum

# The least margin, in dB, for each verdict.
_VERDICTS = ((9.0, "easy"), (5.0, "separable"), (2.0, "marginal"), (-np.inf, "not separable"))
_POWER_APART_DB = {
    1: 5,
    2: 5,
    3: 9,
    4: 12,
    5: 15,
}  # by bits a symbol: the weaker stays within the cells of the stronger
_BINS = 64  # in a symbol rate
_NOISE_RISES_DB = np.arange(-30, 60, 0.1)


@dataclass(frozen=True)
class Separability:
    margin_db: float
    verdict: str
    reasons: tuple[str, ...]


def assess(channel: Channel) -> Separability:
    numbers = range(len(channel.signals))
    groups = [group for size in numbers for group in combinations(numbers, size + 1)]
    margin, tightest = min((_margin_db(channel, [channel.signals[i] for i in group]), group) for group in groups)
    verdict = next(name for least, name in _VERDICTS if margin >= least)
    names = " and ".join(str(i) for i in tightest)
    who = f"signal {names} alone reaches its" if len(tightest) == 1 else f"signals {names} together reach their"
    reasons = [f"{who} capacity limit with {abs(margin):.1f} dB {'more' if margin >= 0 else 'less'} noise"]
    reasons += [_contrast(channel, a, b) for a, b in combinations(numbers, 2)]
    return Separability(margin, verdict, tuple(reasons))


def _margin_db(channel: Channel, group: list[SignalChannel]) -> float:
    fastest = max(group, key=lambda csi: csi.symbol_rate)
    if all(csi.has_rate_of(fastest) for csi in group):
        strengths, weight = _folded_spectra(channel, group), 1 / _BINS
    else:  # their symbols slide past each other, so only the sum of the spectra counts
        frequency = fastest.frequency + fastest.symbol_rate * (np.arange(64 * _BINS) / (16 * _BINS) - 2)
        spectra = [csi.gain**2 / csi.symbol_rate * _spectrum(channel, csi, frequency) for csi in group]
        strengths = fastest.symbol_rate * np.sum(spectra, axis=0)
        weight = 1 / (16 * _BINS)
    strengths = strengths[strengths > 0]
    noise = max(channel.noise_of(fastest), 1e-12 * strengths.max()) * 10 ** (_NOISE_RISES_DB / 10)
    capacity = weight * np.log2(1 + strengths / noise[:, None]).sum(axis=1)
    bits = sum(csi.modulation.width * _code_rate(csi) * csi.symbol_rate for csi in group)
    return float(np.interp(-bits / fastest.symbol_rate, -capacity, _NOISE_RISES_DB))


def _code_rate(csi: SignalChannel) -> float:
    code = csi.code or csi.modcod
    return float(code.rate) if code else 1


def _spectrum(channel: Channel, csi: SignalChannel, frequency: Reals) -> Reals:
    return raised_cosine_spectrum((frequency - csi.frequency) / csi.symbol_rate, channel.rolloff_of(csi))


def _folded_spectra(channel: Channel, group: list[SignalChannel]) -> Reals:
    """Frequencies one symbol rate apart carry the same symbols, so each is one small linear channel."""
    cycles = (np.arange(_BINS)[:, None] + 0.5) / _BINS + np.arange(-2, 2)
    frequency = group[0].frequency + group[0].symbol_rate * cycles
    columns = []
    for csi in group:
        # Beside others, an offset signal is two of half the power.
        delays = (0, 0.5) if csi.modulation.is_offset and len(group) > 1 else (0,)
        shape = csi.gain * np.sqrt(_spectrum(channel, csi, frequency) / len(delays))
        columns += [shape * np.exp(-2j * np.pi * cycles * (csi.timing + delay)) for delay in delays]
    return np.linalg.svd(np.stack(columns, axis=-1), compute_uv=False) ** 2  # type: ignore[no-any-return]


def _contrast(channel: Channel, a: int, b: int) -> str:
    first, second = channel.signals[a], channel.signals[b]
    repeat = 0.5 if first.modulation.is_offset or second.modulation.is_offset else 1
    timing = abs(math.remainder(first.timing - second.timing, repeat))
    power = abs(20 * np.log10(first.gain / second.gain))
    if not first.has_rate_of(second):
        ratio = max(first.symbol_rate / second.symbol_rate, second.symbol_rate / first.symbol_rate)
        differences = f"{ratio:.3g} to 1 in symbol rate and {power:.1f} dB in power"
        return f"signals {a} and {b} differ by {differences}: the rates set them apart"
    carriers = abs(first.frequency - second.frequency) / first.symbol_rate
    differences = f"{timing:.2f} symbol in timing, {power:.1f} dB in power and {carriers:.2%} of the rate in carrier"
    if first.modulation.is_offset != second.modulation.is_offset:
        effect = "the offset of one sets them apart"
    elif timing >= 0.15:
        effect = "the timing sets them apart"
    elif first.modcod and second.modcod:
        effect = "their codes set them apart"
    elif power >= _POWER_APART_DB[max(first.modulation.width, second.modulation.width)]:
        effect = "with timing this close, the power sets them apart"
    else:
        effect = "with timing and power this close, they will be confused at times at any noise level"
    return f"signals {a} and {b} differ by {differences}: {effect}"
