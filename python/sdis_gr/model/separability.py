"""How separable the signals of a channel are.

Any group of the signals can carry no more bits than Gaussian signals of the same spectra and timings could
with the rest removed. The margin is how far the noise could rise before some group, sending uncoded PSK,
reached that limit. No receiver works below 0 dB.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import raised_cosine_spectrum

# The least margin, in dB, for each verdict.
_VERDICTS = ((9.0, "easy"), (5.0, "separable"), (2.0, "marginal"), (-np.inf, "not separable"))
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
    rate = group[0].symbol_rate
    # Frequencies one symbol rate apart carry the same symbols, so each is one small linear channel.
    frequency = (np.arange(64)[:, None] + 0.5) / 64 + np.arange(-2, 2)
    columns = [
        csi.gain
        * np.sqrt(raised_cosine_spectrum(frequency - (csi.frequency - group[0].frequency) / rate, channel.rolloff))
        * np.exp(-2j * np.pi * frequency * csi.timing)
        for csi in group
    ]
    strengths = np.linalg.svd(np.stack(columns, axis=-1), compute_uv=False) ** 2
    noise = max(channel.noise, 1e-12 * strengths.max()) * 10 ** (_NOISE_RISES_DB / 10)
    capacity = np.log2(1 + strengths / noise[:, None, None]).sum(axis=2).mean(axis=1)
    return float(np.interp(-sum(csi.modulation.width for csi in group), -capacity, _NOISE_RISES_DB))


def _contrast(channel: Channel, a: int, b: int) -> str:
    first, second = channel.signals[a], channel.signals[b]
    timing = abs((first.timing - second.timing + 0.5) % 1 - 0.5)
    power = abs(20 * np.log10(first.gain / second.gain))
    carriers = abs(first.frequency - second.frequency) / first.symbol_rate
    differences = f"{timing:.2f} symbol in timing, {power:.1f} dB in power and {carriers:.2%} of the rate in carrier"
    if timing >= 0.15:
        effect = "the timing sets them apart"
    elif power >= (9 if Modulation.PSK8 in (first.modulation, second.modulation) else 5):
        effect = "with timing this close, the power sets them apart"
    else:
        effect = "with timing and power this close, they will be confused at times at any noise level"
    return f"signals {a} and {b} differ by {differences}: {effect}"
