"""The paper's claims, each as a number that we measure and the range in which the claim holds.

Where the paper says "close" or "comparable", the range is our reading of that.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from sdis_gr.experiments import methods as m
from sdis_gr.experiments.measurement import CSI_PARAMETERS
from sdis_gr.experiments.plan import PSK8, QPSK, Point
from sdis_gr.experiments.results.collection import Collection, Resampled, trial_bits
from sdis_gr.experiments.results.statistics import TAIL, crossing
from sdis_gr.experiments.results.tables import Row
from sdis_gr.experiments.trial import Conditions

_DRAWS = 400
_BASELINES = (m.PSPL, m.PCP, m.PSPL4, m.TVD, m.SDS)
_WEAKER_BASELINES = (m.PSPL, m.PCP, m.PSPL4, m.WEAKER_TVD, m.SDS)
_LMS_METHODS = (m.PSPL, m.PCP, m.PSPL4, m.TVD)
_CLOSE = (1 / 1.5, 1.5)
_SETTLED = 1.5  # a group's error rate is within this factor of the last five groups'

Quantity = Callable[[Collection], float]


@dataclass(frozen=True)
class Claim:
    text: str
    paper: str
    quantity: Quantity
    lowest: float = -math.inf
    highest: float = math.inf


def judge(results: Collection) -> list[Row]:
    """A claim holds, or fails, only if its whole bootstrap interval says so. Those not measured are left out."""
    draws = [Resampled(results, draw) for draw in range(_DRAWS)]
    rows = []
    for claim in _claims():
        try:
            ours = claim.quantity(results)
        except LookupError:
            continue
        values = np.sort([claim.quantity(draw) for draw in draws])  # not interpolated, since some may be infinite
        ranks = [-1, -1] if np.isnan(values[-1]) else [round(share * (values.size - 1)) for share in (TAIL, 1 - TAIL)]
        low, high = values[ranks]
        holds, fails = claim.lowest <= low <= high <= claim.highest, high < claim.lowest or low > claim.highest
        rows.append(
            {
                "claim": claim.text,
                "paper": claim.paper,
                "holds_from": float(claim.lowest),
                "holds_to": float(claim.highest),
                "ours": float(ours),
                "low": float(low),
                "high": float(high),
                "verdict": "holds" if holds else "does not hold" if fails else "undecided",
            }
        )
    return rows


def _claims() -> Iterator[Claim]:
    for name, base, ber, lead in (("QPSK", QPSK, 1e-4, 0.8), ("8PSK", PSK8, 3e-4, 2)):
        # The lead is of SDIS with U=2, over the best of the rivals.
        for rivals, which in ((_BASELINES, ""), (_WEAKER_BASELINES, ", weaker TVD")):
            text = f"{name}: SDIS's lead in dB at a BER of {ber:.0e}{which}"
            yield Claim(text, f"at least {lead}", partial(_lead, base, ber, rivals), lead)
    yield from _speed_claims()
    for name, base in (("QPSK", QPSK), ("8PSK", PSK8)):
        yield from _iteration_claims(name, base)
    yield from _baseline_claims()
    yield from _robustness_claims()
    yield from _csi_claims()


def _speed_claims() -> Iterator[Claim]:
    yield Claim("8PSK: time of PSPL over SDIS", "4.6", _ratio(_seconds, PSK8, m.PSPL, m.SDIS2), 4.6)
    yield Claim("QPSK: time of SDIS over PSPL", "1.08, comparable", _ratio(_seconds, QPSK, m.SDIS2, m.PSPL), 0.5, 2)
    yield Claim("8PSK: time of TVD over PSPL", "2.3, more than twice", _ratio(_seconds, PSK8, m.TVD, m.PSPL), 2)
    yield Claim("8PSK: time of PSPL4 over PSPL", "67, much slower", _ratio(_seconds, PSK8, m.PSPL4, m.PSPL), 10)


def _iteration_claims(name: str, base: Conditions) -> Iterator[Claim]:
    yield Claim(f"{name}: BER of U=1 over SDS", "comparable", _ratio(_ber, base, m.SDIS1, m.SDS), *_CLOSE)
    yield Claim(f"{name}: BER of U=1 over U=2", "significantly higher", _ratio(_ber, base, m.SDIS1, m.SDIS2), 1.25)
    yield Claim(f"{name}: BER of U=2 over U=3", "negligible gain", _ratio(_ber, base, m.SDIS2, m.SDIS3), *_CLOSE)
    yield Claim(f"{name}: Q-bar of U=1 over U=2", "higher", _ratio(_loops, base, m.SDIS1, m.SDIS2), 1)
    yield Claim(f"{name}: Q-bar of U=2 over U=3", "saturates", _ratio(_loops, base, m.SDIS2, m.SDIS3), 0.9, 1.1)


def _baseline_claims() -> Iterator[Claim]:
    yield Claim("QPSK: BER of PCP over PSPL", "comparable", _ratio(_ber, QPSK, m.PCP, m.PSPL), *_CLOSE)
    for method in (m.PSPL4, m.TVD):
        yield Claim(f"QPSK: BER of PSPL over {method}", "higher", _ratio(_ber, QPSK, m.PSPL, method), 1)
    for method in (m.TVD, m.WEAKER_TVD):
        yield Claim(f"8PSK: BER of {method} over PSPL4", "higher", _ratio(_ber, PSK8, method, m.PSPL4), 1)


def _robustness_claims() -> Iterator[Claim]:
    for method in (m.PSPL, m.PSPL4, m.TVD, m.PCP, m.SDIS2):
        paper, limits = ("stable", _CLOSE) if method in (m.PCP, m.SDIS2) else ("rises", (_CLOSE[1], math.inf))
        text = f"{method}: BER at frequency error 1e-4 over 1e-5"
        yield Claim(text, paper, partial(_frequency_penalty, method), *limits)
    for error, groups in ((0.02, 6), (0.04, 12)):
        text = f"Errors of {error}: groups until TVD settles"
        yield Claim(text, str(groups), partial(_groups_to_settle, m.TVD, error), groups / 1.5, groups * 1.5)
        text = f"Errors of {error}: BER of best LMS method over SDIS"
        yield Claim(text, "higher", partial(_start_lead, error), 1)


def _csi_claims() -> Iterator[Claim]:
    for parameter in CSI_PARAMETERS:
        paper, lowest = ("about 100", 100 / 10**0.5) if parameter in ("gain", "timing") else ("higher", 1)
        yield Claim(f"Squared {parameter} error of FPJE over SDIS", paper, partial(_csi_lead, parameter), lowest)
    for method, order in ((m.FPJE, 1e-9), (m.SDIS2, 1e-14)):
        quantity = partial(_squared_error, "frequency", method)
        yield Claim(f"Squared frequency error of {method}", f"order of {order:.0e}", quantity, order / 10, order * 10)


def _ber(results: Collection, point: Point) -> float:
    """Half an error stands for none, so that ratios and logarithms exist."""
    return max(results.values(point, "errors").sum(), 0.5) / (point.trials * trial_bits(point))


def _loops(results: Collection, point: Point) -> float:
    return float(results.values(point, "mean_loops").mean())


def _seconds(results: Collection, point: Point) -> float:
    return results.seconds(point)


def _ratio(measure: Callable[[Collection, Point], float], base: Conditions, above: str, below: str) -> Quantity:
    """At the Es/N0 of the paper's runtime table."""

    def quantity(results: Collection) -> float:
        points = (results.point("noise", base.modulation.value, method, base.es_n0_db) for method in (above, below))
        first, second = (measure(results, point) for point in points)
        return first / second

    return quantity


def _lead(base: Conditions, ber: float, rivals: Iterable[str], results: Collection) -> float:
    """NaN unless SDIS and at least one rival cross that error rate within the range that was run."""

    def needed(method: str) -> float:
        curve = results.curve("noise", base.modulation.value, method)
        return crossing([point.x for point in curve], [_ber(results, point) for point in curve], ber)

    lead = float(np.min([needed(method) for method in rivals])) - needed(m.SDIS2)
    return lead if math.isfinite(lead) else math.nan


def _frequency_penalty(method: str, results: Collection) -> float:
    large, small = (_ber(results, results.point("frequency", "frequency", method, error)) for error in (1e-4, 1e-5))
    return large / small


def _groups_to_settle(method: str, error: float, results: Collection) -> float:
    errors = results.values(results.point("start", "all", method, error), "group_errors").sum(axis=0)
    return float(np.argmax(errors <= _SETTLED * errors[-5:].mean()) + 1)


def _start_lead(error: float, results: Collection) -> float:
    *rivals, sdis = (_ber(results, results.point("start", "all", method, error)) for method in (*_LMS_METHODS, m.SDIS2))
    return min(rivals) / sdis


def _squared_error(parameter: str, method: str, results: Collection) -> float:
    errors = results.values(results.point("csi", "csi", method, QPSK.es_n0_db), "csi_errors")
    return float(errors[:, CSI_PARAMETERS.index(parameter)].mean())


def _csi_lead(parameter: str, results: Collection) -> float:
    return _squared_error(parameter, m.FPJE, results) / _squared_error(parameter, m.SDIS2, results)
