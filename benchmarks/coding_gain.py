"""What the soft bits are worth to a decoder, how true `estimated_ber` is, and what cancelling a known signal costs.

Nothing about the channel is told to the receiver. Exits with status 1 if a promised figure is missed.
"""

import argparse
import math
import sys
from dataclasses import replace

import numpy as np
from coding_link import CODED_BITS, DATA_BITS, FRAME_BITS, SYNC_WORD, Link
from measuring import verdict
from scipy.special import ndtri
from sections import run_sections

from sdis_gr import Separation, separate
from sdis_gr.model.arrays import Bits, Reals
from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation import Mixture, Scenario, pair, score, simulate

WIDTH = Modulation.QPSK.width

FRAMES = 64
SCALES = (0.1, 0.2, 0.4, 1.0)
DOCUMENTED_SCALE = 0.2
TARGETS = (1e-3, 1e-4)
CODED_LEVELS = range(11, 22)  # dB
LEAST_GAIN = 1  # dB

ESTIMATE_SYMBOLS = 200_000
TRUSTED_BERS = (1e-4, 1e-1)
WORST_FACTOR = 2

KNOWN_SYMBOLS = 600_000
KNOWN_DELAY = 0.4  # seconds
KNOWN_LEVELS = (5, 7, 10)  # dB, of the other signal alone
MOST_LOSS = 0.2  # dB


def blind(mixture: Mixture, **given: object) -> Separation:
    return separate(mixture.samples, mixture.scenario.sample_rate, threads=1, **given)


def coding(args: argparse.Namespace) -> bool:
    data = np.random.default_rng(args.seed).integers(2, size=(2, FRAMES * DATA_BITS), dtype=np.uint8)
    met = []
    for interleaved in (False, True):
        how = f"interleaved over {CODED_BITS} bits" if interleaved else "not interleaved"
        print(f"Two coded QPSK signals, {how}: BER of {data.size:,} decoded bits")
        levels, bers = sweep(Link(interleaved), data, args.seed)
        for target in TARGETS:
            hard, *soft = needed = [level_for(target, levels, column, data.size) for column in bers.T]
            print(f"  {f'dB for {target:.0e}':12}" + "".join(f"{level:11.2f}" for level in needed))
            gain, best = hard - soft[SCALES.index(DOCUMENTED_SCALE)], SCALES[np.argmin(soft)]
            claim = f"a gain of {gain:.2f} dB at scale {DOCUMENTED_SCALE}, at least {LEAST_GAIN}"
            met.append(
                verdict(f"{claim}; the best scale is {best}, with {hard - min(soft):.2f} dB", gain >= LEAST_GAIN)
            )
    return all(met)


def sweep(link: Link, data: Bits, seed: int) -> tuple[list[int], Reals]:
    """Each Es/N0 tried, and a row of decoded error rates for it: from hard bits, then from soft ones by scale."""
    scenario = pair("qpsk", seed=seed)
    coded = (replace(each, payload=link.encode(bits)) for each, bits in zip(scenario.transmitters, data, strict=True))
    scenario = replace(scenario, transmitters=tuple(coded))
    print("  Es/N0, dB   " + "".join(f"{name:>11}" for name in ["hard", *(f"soft x{scale}" for scale in SCALES)]))
    levels, rows = [], []
    for level in CODED_LEVELS:
        soft = soft_frames(simulate(replace(scenario, es_n0_db=level), (FRAMES + 1) * FRAME_BITS // WIDTH))
        inputs = [np.sign(soft), *(scale * soft for scale in SCALES)]
        levels.append(level)
        rows.append([np.mean(link.decode(each) != data.ravel()) for each in inputs])
        print(f"  {level:<12}" + "".join(f"{ber:11.1e}" for ber in rows[-1]))
        if max(rows[-1]) < min(TARGETS):
            break
    return levels, np.array(rows)


def soft_frames(mixture: Mixture) -> Reals:
    """The soft bits of each transmitter's frames. The truth settles only which stream is whose, and its delay."""
    signals = blind(mixture, sync_word=f"0x{SYNC_WORD}").signals
    frames = np.zeros((len(mixture.truths), FRAMES * FRAME_BITS), np.float32)
    for row, found in zip(frames, score([signal.bits for signal in signals], mixture.truths), strict=True):
        if found.stream is not None:
            soft = np.roll(signals[found.stream].soft, -found.delay * WIDTH)[: len(row)]
            row[: len(soft)] = soft
    return frames


def level_for(target: float, levels: list[int], bers: Reals, bits: int) -> float:
    """Where the BER falls below `target` for good: the first level at best, NaN if never. No errors count as one."""
    above = np.flatnonzero(bers >= target)
    if not above.size:
        return levels[0]
    if above[-1] == len(levels) - 1:
        return math.nan
    crossing = slice(above[-1], above[-1] + 2)
    return float(np.interp(-np.log(target), -np.log(np.maximum(bers[crossing], 1 / bits)), levels[crossing]))


def estimates(args: argparse.Namespace) -> bool:
    qpsk = pair("qpsk", seed=args.seed)
    cases = {
        "two QPSK": (qpsk, (11, 12, 14, 16, 17.5, 18.5)),
        "two BPSK": (pair("bpsk", seed=args.seed), (6, 8, 11, 14, 15.5)),
        "two 8PSK": (pair("8psk", seed=args.seed), (17, 18, 20, 22, 23)),
        "one QPSK": (replace(qpsk, transmitters=qpsk.transmitters[:1]), (5, 7.5, 10, 11)),
    }
    print(f"estimated_ber against the true raw BER while locked, by signal, over {ESTIMATE_SYMBOLS:,} symbols")
    print(f"  {'':8} {'Es/N0':>5}" + 2 * f" {'true':>10} {'estimated':>9} {'ratio':>5}")
    factors = []
    for name, (scenario, levels) in cases.items():
        for level in levels:
            pairs, note = true_and_estimated(simulate(replace(scenario, es_n0_db=level), ESTIMATE_SYMBOLS))
            cells = (f" {true:10.1e} {guess:9.1e} {guess / true if true else math.inf:5.2f}" for true, guess in pairs)
            print(f"  {name:8} {level:5.1f}{''.join(cells)}  {note}".rstrip())
            trusted = [guess / true for true, guess in pairs if TRUSTED_BERS[0] <= true <= TRUSTED_BERS[1]]
            factors += [max(ratio, 1 / ratio) for ratio in trusted]
    worst = max(factors, default=math.inf)
    claim = f"off by a factor of {worst:.2f} from {TRUSTED_BERS[0]:g} to {TRUSTED_BERS[1]:g}, at most {WORST_FACTOR}"
    return verdict(claim, worst <= WORST_FACTOR)


def true_and_estimated(mixture: Mixture) -> tuple[list[tuple[float, float]], str]:
    """Both error rates of each signal found, and a remark."""
    result = blind(mixture)
    scores = score([signal.bits for signal in result.signals], mixture.truths)
    pairs = [(each.locked_ber, result.signals[each.stream].estimated_ber) for each in scores if each.stream is not None]
    return pairs, result.reason or (f"locks lost: {len(result.losses)}" if result.losses else "")


def known(args: argparse.Namespace) -> bool:
    print(f"A known QPSK signal of equal power, {KNOWN_DELAY} s late, against the other alone in the same noise")
    print("  other's Es/N0  BER alone  BER cancelled  loss, dB")
    scenario = pair("qpsk", seed=args.seed)
    own, other = (replace(each, gain=1.0, start=KNOWN_DELAY) for each in scenario.transmitters)
    late = round(KNOWN_DELAY * scenario.symbol_rate)
    losses = []
    for level in KNOWN_LEVELS:
        both = replace(scenario, transmitters=(own, other), es_n0_db=level + 10 * math.log10(2))
        alone = replace(scenario, transmitters=(replace(own, gain=0.0), other), es_n0_db=level)
        bers = other_ber(alone, late, cancel=False), other_ber(both, late, cancel=True)
        # QPSK's error rate is Q(sqrt(Es/N0)), so each one stands for an Es/N0.
        losses.append(20 * math.log10(ndtri(bers[0]) / ndtri(bers[1])) if max(bers) < 0.5 else math.inf)
        print(f"  {level:13} {bers[0]:10.2e} {bers[1]:14.2e} {losses[-1]:9.3f}")
    return verdict(f"a loss of at most {MOST_LOSS} dB", max(losses) <= MOST_LOSS)


def other_ber(scenario: Scenario, late: int, cancel: bool) -> float:
    """The second signal's error rate. The first known bit is that of the first signal's symbol `late`."""
    mixture = simulate(scenario, late + KNOWN_SYMBOLS)
    own, other = mixture.truths
    result = blind(mixture, known=own.bits[late * WIDTH :] if cancel else None)
    return score([signal.bits for signal in result.signals if not signal.known], [other])[0].ber


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    return run_sections(parser, {"coding": coding, "estimates": estimates, "known": known})


if __name__ == "__main__":
    sys.exit(main())
