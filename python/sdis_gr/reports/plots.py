"""The page's pictures, as PNG. No text from a file is drawn into them."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from sdis_gr.dsp.waterfall import Waterfall
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.pulse import raised_cosine_spectrum
from sdis_gr.reports.glimpses import SPECTRUM_BINS, Glimpses, ResidualView, Snapshot
from sdis_gr.reports.report import Report
from sdis_gr.reports.wording import LOWEST_BER, with_prefix

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # told apart by the colour-blind
GREY = "#555555"
WIDTH = 10  # inches
_MOST_SIGNALS = len(COLOURS)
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
        pictures.append(picture("Constellations", caption, _constellations(signals, glimpses)))
    if signals and glimpses.residual:
        caption = (
            "Above: the input over all its time, each signal as it was fitted, and what is left without the signals "
            "while they are locked. Below: that residual over time."
        )
        pictures.append(picture("Under the carrier", caption, _under(report, signals, glimpses, glimpses.residual)))
    if glimpses.spectrum.power.any():
        caption = "The input's mean." + " The band that each signal occupies is shaded." * bool(signals)
        pictures.append(picture("Spectrum", caption, _spectrum(signals, glimpses)))
    if signals:
        caption = "Where each signal was locked, and its channel and quality there."
        pictures.append(picture("Over time", caption, _timeline(report, signals, glimpses)))
    return pictures


def picture(title: str, caption: str, figure: Figure) -> Picture:
    for axes in figure.axes:
        axes.grid(not any(isinstance(each, QuadMesh) for each in axes.collections))
        axes.tick_params(grid_color="#e4e4e4")
        axes.set_axisbelow(True)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return Picture(title, caption, png.getvalue())


def _constellations(signals: list[dict[str, Any]], glimpses: Glimpses) -> Figure:
    count = len(signals) + 1
    figure = Figure((WIDTH, min(WIDTH / count, 3.4) + 0.1), layout="constrained")
    panels = figure.subplots(1, count)
    _scatter(panels[0], glimpses.mixture.points, "Mixture", GREY)
    for number, signal in enumerate(signals):
        title = f"Signal {number}: {signal['modulation'].upper()}"
        _scatter(panels[number + 1], glimpses.constellations[number].points, title, COLOURS[number])
    return figure


def _scatter(axes: Any, points: Samples, title: str, colour: str) -> None:
    points = points[np.isfinite(points)]
    edge = max(1.7, 1.1 * float(np.quantile(np.abs(points), 0.99))) if points.size else 1.7
    axes.scatter(points.real, points.imag, s=4, color=colour, alpha=0.45, linewidths=0)
    axes.set(title=title, aspect="equal", xlim=(-edge, edge), ylim=(-edge, edge))
    axes.locator_params(nbins=4, integer=True)


def in_decibels(power: Reals) -> Reals:
    return 10 * np.log10(np.maximum(power, 1e-9 * power.max() + 1e-300))  # type: ignore[no-any-return]


def frequency_axis(axes: Any, lowest: float, highest: float, label: str = "Frequency from the centre") -> None:
    axes.set(xlabel=label, xlim=(lowest, highest))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: with_prefix(round(value, 3), "Hz", 9)))
    axes.locator_params(axis="x", nbins=8)


def draw_waterfall(axes: Any, waterfall: Waterfall, frequencies: Reals, described: dict[str, Any]) -> None:
    """`described` is a report's `input`. Time that no row covers takes the colour of the row before it."""
    level, step = in_decibels(waterfall.rows), frequencies[1] - frequencies[0]
    positions = np.maximum.accumulate(np.append(waterfall.spans[:, 0], waterfall.spans[-1, 1]))
    seconds = (described["first_sample"] + positions) / described["sample_rate"]
    lowest = float(np.percentile(level, 15))
    colours = {"vmin": lowest, "vmax": max(float(np.percentile(level, 99.8)), lowest + 10), "cmap": "magma"}
    axes.pcolormesh(np.append(frequencies, frequencies[-1] + step) - step / 2, seconds, level, **colours)
    axes.set(ylabel="Time, s", ylim=(seconds[-1], seconds[0]))


def _draw_input(axes: Any, glimpses: Glimpses) -> Reals:
    rate, spectrum = glimpses.sample_rate, glimpses.spectrum
    frequencies = glimpses.subband.frequency + np.fft.fftshift(np.fft.fftfreq(SPECTRUM_BINS, 1 / rate))
    level = in_decibels(spectrum.power / (spectrum.noise_bandwidth * rate))
    axes.plot(frequencies, level, color=GREY, linewidth=0.9, label="Mixture")
    axes.set_ylabel("dB full scale in 1 Hz")
    return frequencies


def _spectrum(signals: list[dict[str, Any]], glimpses: Glimpses) -> Figure:
    figure = Figure((WIDTH, 2.6), layout="constrained")
    axes: Any = figure.subplots()
    frequencies = _draw_input(axes, glimpses)
    for number, signal in enumerate(signals):
        edges = signal["frequency"] + np.array([-0.5, 0.5]) * signal["symbol_rate"] * (1 + signal["rolloff"])
        axes.axvspan(*edges, color=COLOURS[number], alpha=0.12, linewidth=0)
    frequency_axis(axes, frequencies[0], frequencies[-1])
    return figure


def _under(report: Report, signals: list[dict[str, Any]], glimpses: Glimpses, residual: ResidualView) -> Figure:
    figure = Figure((WIDTH, 5.4), layout="constrained")
    spectra, history = np.ravel(figure.subplots(2, sharex=True))
    frequencies, left = residual.frequencies, in_decibels(residual.waterfall.mean)
    _draw_input(spectra, glimpses)
    for number, signal in enumerate(signals):
        shape = raised_cosine_spectrum((frequencies - signal["frequency"]) / signal["symbol_rate"], signal["rolloff"])
        level = in_decibels(shape * signal["gain"] ** 2 / signal["symbol_rate"])
        spectra.plot(frequencies, level, color=COLOURS[number], label=f"Signal {number}")
    spectra.plot(frequencies, left, color="black", linewidth=1.2, label="Residual")
    highest = max(left.max(), 10 * np.log10(sum(each["gain"] ** 2 / each["symbol_rate"] for each in signals)))
    spectra.set_ylim(np.percentile(left, 5) - 4, highest + 4)
    spectra.legend(loc="upper right", fontsize=8)
    draw_waterfall(history, residual.waterfall, frequencies, report["input"])
    frequency_axis(history, frequencies[0], frequencies[-1])
    return figure


def _timeline(report: Report, signals: list[dict[str, Any]], glimpses: Glimpses) -> Figure:
    fields = _HISTORY_LABELS if glimpses.series else {}
    figure = Figure((WIDTH, 1.3 + 1.35 * len(fields)), layout="constrained")
    heights = {"height_ratios": [0.55] + [1] * len(fields)}
    locks, *panels = np.ravel(figure.subplots(1 + len(fields), sharex=True, gridspec_kw=heights))
    rate, origin = report["input"]["sample_rate"], report["input"]["first_sample"]
    for number, signal in enumerate(signals):
        spans = [(start / rate, (stop - start) / rate) for start, stop in signal["locked"]]
        locks.broken_barh(spans, (number - 0.35, 0.7), facecolor=COLOURS[number])
        columns = _with_gaps(glimpses.series[number].snapshots, [stop - origin for _, stop in signal["locked"]])
        for axes, field in zip(panels, fields, strict=True):
            axes.plot((origin + columns["sample"]) / rate, columns[field], ".-", color=COLOURS[number], markersize=3)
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
