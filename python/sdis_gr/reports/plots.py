"""The page's pictures, as PNG. No text from a file is drawn into them."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from sdis_gr.model.arrays import Samples
from sdis_gr.reports.glimpses import SPECTRUM_BINS, Glimpses, Snapshot
from sdis_gr.reports.report import Report
from sdis_gr.reports.wording import LOWEST_BER

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # told apart by the colour-blind
_GREY = "#555555"
_WIDTH = 10  # inches
_MOST_SIGNALS = len(_COLOURS)
_HISTORY_LABELS = {
    "frequency": "Frequency, Hz",
    "gain": "Gain",
    "timing": "Timing apart,\nsymbols",
    "es_n0_db": "Es/N0, dB",
    "estimated_ber": "Estimated BER",
}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    png: bytes


def draw_pictures(report: Report, glimpses: Glimpses) -> list[Picture]:
    signals = report["signals"][:_MOST_SIGNALS]
    pictures = []
    if signals:
        caption = "Left: what an ordinary receiver locked to the first signal sees. Then each signal alone."
        pictures.append(_picture("Constellations", caption, _constellations(signals, glimpses)))
    if glimpses.spectrum.power.any():
        caption = "Mean power in each bin." + " Bars mark the band that each signal occupies." * bool(signals)
        pictures.append(_picture("Spectrum", caption, _spectrum(report, signals, glimpses)))
    if signals:
        caption = "Where each signal was locked, and its channel and quality there."
        pictures.append(_picture("Over time", caption, _timeline(report, signals, glimpses)))
    return pictures


def _picture(title: str, caption: str, figure: Figure) -> Picture:
    for axes in figure.axes:
        axes.grid(color="#e4e4e4")
        axes.set_axisbelow(True)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return Picture(title, caption, png.getvalue())


def _constellations(signals: list[dict[str, Any]], glimpses: Glimpses) -> Figure:
    count = len(signals) + 1
    figure = Figure((_WIDTH, min(_WIDTH / count, 3.4) + 0.1), layout="constrained")
    panels = figure.subplots(1, count)
    _scatter(panels[0], glimpses.mixture.points, "Mixture", _GREY)
    for number, signal in enumerate(signals):
        title = f"Signal {number}: {signal['modulation'].upper()}"
        _scatter(panels[number + 1], glimpses.constellations[number].points, title, _COLOURS[number])
    return figure


def _scatter(axes: Any, points: Samples, title: str, colour: str) -> None:
    points = points[np.isfinite(points)]
    edge = max(1.7, 1.1 * float(np.quantile(np.abs(points), 0.99))) if points.size else 1.7
    axes.scatter(points.real, points.imag, s=4, color=colour, alpha=0.45, linewidths=0)
    axes.set(title=title, aspect="equal", xlim=(-edge, edge), ylim=(-edge, edge))
    axes.locator_params(nbins=4, integer=True)


def _spectrum(report: Report, signals: list[dict[str, Any]], glimpses: Glimpses) -> Figure:
    figure = Figure((_WIDTH, 2.6), layout="constrained")
    axes: Any = figure.subplots()
    rate, power = report["input"]["sample_rate"], glimpses.spectrum.power
    level = 10 * np.log10(np.maximum(power, 1e-9 * power.max()))
    axes.plot(np.fft.fftshift(np.fft.fftfreq(SPECTRUM_BINS, 1 / rate)), level, color=_GREY, linewidth=0.9)
    for number, signal in enumerate(signals):
        edges = signal["frequency"] + np.array([-0.5, 0.5]) * signal["symbol_rate"] * (1 + signal["rolloff"])
        height = level.max() + 0.06 * np.ptp(level) * (len(signals) - number)
        axes.plot(edges, [height, height], color=_COLOURS[number], linewidth=3, label=f"Signal {number}")
    if signals:
        axes.legend(loc="upper right")
    axes.set(xlabel="Frequency from the centre", ylabel="dB full scale", xlim=(-rate / 2, rate / 2))
    axes.xaxis.set_major_formatter(EngFormatter("Hz"))
    return figure


def _timeline(report: Report, signals: list[dict[str, Any]], glimpses: Glimpses) -> Figure:
    fields = _HISTORY_LABELS if glimpses.series else {}
    figure = Figure((_WIDTH, 1.3 + 1.35 * len(fields)), layout="constrained")
    heights = {"height_ratios": [0.55] + [1] * len(fields)}
    locks, *panels = np.ravel(figure.subplots(1 + len(fields), sharex=True, gridspec_kw=heights))
    rate, origin = report["input"]["sample_rate"], report["input"]["first_sample"]
    for number, signal in enumerate(signals):
        spans = [(start / rate, (stop - start) / rate) for start, stop in signal["locked"]]
        locks.broken_barh(spans, (number - 0.35, 0.7), facecolor=_COLOURS[number])
        columns = _with_gaps(glimpses.series[number].snapshots, [stop - origin for _, stop in signal["locked"]])
        for axes, field in zip(panels, fields, strict=True):
            axes.plot((origin + columns["sample"]) / rate, columns[field], ".-", color=_COLOURS[number], markersize=3)
            axes.set_ylabel(fields[field])
            axes.ticklabel_format(axis="y", useOffset=False)
    locks.set(ylabel="Locked", yticks=range(len(signals)), ylim=(len(signals) - 0.5, -0.5))
    locks.set_xlim(origin / rate, (origin + report["samples_read"]) / rate)
    if panels:
        panels[-1].set(yscale="log", ylim=(LOWEST_BER / 3, 1))
    figure.axes[-1].set_xlabel("Time, s")
    figure.align_ylabels()
    return figure


def _with_gaps(snapshots: list[Snapshot], lock_ends: list[int]) -> dict[str, Any]:
    """The snapshots by field, with NaN wherever a lock ended, so that no line is drawn across."""
    rows = np.array(snapshots, float).reshape(-1, len(Snapshot._fields))
    rows = np.insert(rows, np.unique(np.searchsorted(rows[:, 0], lock_ends, "right")), np.nan, axis=0)
    columns = dict(zip(Snapshot._fields, rows.T, strict=True))
    return columns | {"estimated_ber": np.maximum(columns["estimated_ber"], LOWEST_BER)}
