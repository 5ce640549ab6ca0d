"""Which method runs under which conditions, and how often."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from sdis_gr.experiments import methods as m
from sdis_gr.experiments.trial import Conditions
from sdis_gr.model.modulation import Modulation

EXPERIMENTS = ("noise", "frequency", "start", "csi")
MIN_TRIALS = 2  # an interval needs a spread

QPSK = Conditions()
PSK8 = Conditions(Modulation.PSK8, es_n0_db=25)
GROUP_SYMBOLS, GROUPS = 50, 20
START = replace(QPSK, bits=GROUPS * GROUP_SYMBOLS * QPSK.modulation.width)
CONVERGENCE_ERRORS = (0.02, 0.04)
_LOW_PSK8_DB = (19.0, 21.0)  # where only the whitened method runs, to bring the single-signal limit into view

_OURS = (m.WHITENED, m.THOROUGH)
_TRACKERS = (m.PSPL, m.PCP, m.PSPL4, m.TVD, m.SDIS2, m.WHITENED)
_SEPARATORS = (m.PSPL, m.PCP, m.PSPL4, m.TVD, m.WEAKER_TVD, m.SDS, m.SDIS1, m.SDIS2, m.SDIS3, *_OURS)


@dataclass(frozen=True)
class Point:
    """One marker of a plot: trials 0 to `trials` - 1 of one method."""

    experiment: str
    panel: str
    x: float
    method: str
    conditions: Conditions
    trials: int


@dataclass(frozen=True)
class Preset:
    trials: int
    qpsk_db: tuple[float, ...]
    psk8_db: tuple[float, ...]
    psk8_trials: int
    costly_db: tuple[float, ...]  # where PSPL4 runs on 8PSK, in the fewest trials
    costly_bits: int
    frequency_errors: tuple[float, ...]
    start_errors: tuple[float, ...]
    start_trials: int  # of 1,000 symbols, at each single error; the convergence plots have four times as many
    csi_db: tuple[float, ...]


PRESETS = {
    "quick": Preset(
        trials=6,
        qpsk_db=(15, 17, 19, 21, 23),
        psk8_db=(23, 25, 27, 29),
        psk8_trials=3,
        costly_db=(25,),
        costly_bits=3000,
        frequency_errors=(1e-5, 1e-4, 2e-4),
        start_errors=(0, 0.02, 0.04),
        start_trials=10,
        csi_db=(15, 19, 23),
    ),
    "full": Preset(
        trials=100,
        qpsk_db=(15, 17, 19, 20, 21, 22, 23),
        psk8_db=(23, 24, 25, 26, 27, 29),
        psk8_trials=100,
        costly_db=(25, 27, 29),
        costly_bits=24_000,
        frequency_errors=(1e-5, 5e-5, 1e-4, 2e-4),
        start_errors=(0, 0.02, 0.04, 0.06),
        start_trials=100,
        csi_db=(15, 17, 19, 21, 23),
    ),
}


def plan(
    preset: Preset, experiments: Sequence[str] = EXPERIMENTS, added: Sequence[str] = (), trials: int | None = None
) -> list[Point]:
    """`added` names methods that join every experiment. `trials` scales every count as it does the preset's."""
    makers = {"noise": _noise, "frequency": _frequency, "start": _start, "csi": _csi}
    points = [point for name in EXPERIMENTS if name in experiments for point in makers[name](preset, added)]
    scale = (trials or preset.trials) / preset.trials
    return [replace(point, trials=max(round(point.trials * scale), MIN_TRIALS)) for point in points]


def convergence_conditions(error: float) -> Conditions:
    return replace(START, gain_error=error, phase_error=error, timing_error=error)


def _noise(preset: Preset, added: Sequence[str]) -> Iterator[Point]:
    for level in _LOW_PSK8_DB:
        conditions = replace(PSK8, es_n0_db=level)
        yield from _points("noise", PSK8.modulation.value, level, _OURS, conditions, preset.psk8_trials)
    sweeps = ((QPSK, preset.qpsk_db, preset.trials), (PSK8, preset.psk8_db, preset.psk8_trials))
    for base, levels, trials in sweeps:
        for level in levels:
            conditions = replace(base, es_n0_db=level)
            for point in _points("noise", base.modulation.value, level, (*_SEPARATORS, *added), conditions, trials):
                if (point.method, base) != (m.PSPL4, PSK8):
                    yield point
                elif level in preset.costly_db:
                    yield replace(point, conditions=replace(conditions, bits=preset.costly_bits), trials=MIN_TRIALS)


def _frequency(preset: Preset, added: Sequence[str]) -> Iterator[Point]:
    for error in preset.frequency_errors:
        conditions = replace(QPSK, frequency_error=-error)
        yield from _points("frequency", "frequency", error, (*_TRACKERS, *added), conditions, preset.trials)


def _start(preset: Preset, added: Sequence[str]) -> Iterator[Point]:
    methods, exact = (*_TRACKERS, *added), convergence_conditions(0)
    for error in preset.start_errors:
        for panel, conditions in (
            ("gain", replace(exact, gain_error=error)),
            ("phase", replace(exact, phase_error=error)),
            ("timing", replace(exact, timing_error=error)),
        ):
            yield from _points("start", panel, error, methods, conditions, preset.start_trials)
    for error in CONVERGENCE_ERRORS:
        yield from _points("start", "all", error, methods, convergence_conditions(error), 4 * preset.start_trials)


def _csi(preset: Preset, added: Sequence[str]) -> Iterator[Point]:
    methods = (m.FPJE, m.LONG_FPJE, m.SDIS2, *added)
    for level in preset.csi_db:
        yield from _points("csi", "csi", level, methods, replace(QPSK, es_n0_db=level), preset.trials)


def _points(
    experiment: str, panel: str, x: float, methods: Iterable[str], conditions: Conditions, trials: int
) -> list[Point]:
    return [Point(experiment, panel, x, method, conditions, trials) for method in methods]
