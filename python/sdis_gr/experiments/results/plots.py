"""The figures: one for each table, with a panel for each value of one column."""

import io
from collections import defaultdict
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sdis_gr.experiments import methods as m
from sdis_gr.experiments.plan import CONVERGENCE_ERRORS
from sdis_gr.experiments.results.tables import BOUND, LIMIT, Row


@dataclass(frozen=True)
class Chart:
    panel: str  # these three name columns
    x: str
    y: str
    x_label: str
    y_label: str
    titles: dict[Any, str]  # of the panels, in order


_ES_N0, _BER = "Es/N0 of the mixture, dB", "Mean bit error rate"
_MODULATIONS = {"qpsk": "QPSK + QPSK", "8psk": "8PSK + 8PSK"}
_DELTAS = {
    "frequency": "Frequency, cycles a symbol",
    "gain": "Gain, relative",
    "phase": "Phase, cycles",
    "timing": "Timing, symbols",
}
CHARTS = {
    "ber": Chart("modulation", "es_n0_db", "ber", _ES_N0, _BER, _MODULATIONS),
    "loops": Chart("modulation", "es_n0_db", "mean_loops", _ES_N0, r"Paths extended a symbol, $\bar{Q}$", _MODULATIONS),
    "sensitivity": Chart("parameter", "error", "ber", "Pre-estimation error", _BER, _DELTAS),
    "convergence": Chart(
        "error",
        "group",
        "ber",
        "Group of 50 symbols",
        _BER,
        {error: f"Gain, phase and timing off by {error}" for error in CONVERGENCE_ERRORS},
    ),
    "csi": Chart("parameter", "es_n0_db", "mse", _ES_N0, "Mean squared error", _DELTAS),
}

# Colour, marker and line. Methods of one family share a colour.
_STYLES = {
    m.PSPL: ("#999999", "o", "-"),
    m.PCP: ("#8c6d31", "x", "--"),
    m.PSPL4: ("#e69f00", "s", "-"),
    m.TVD: ("#d55e00", "D", "-"),
    m.WEAKER_TVD: ("#d55e00", "+", ":"),
    m.SDS: ("#cc79a7", "v", "-"),
    m.SDIS1: ("#56b4e9", "^", "--"),
    m.SDIS2: ("#0072b2", "o", "-"),
    m.SDIS3: ("#002b55", "x", ":"),
    m.WHITENED: ("#009e73", "*", "-"),
    m.THOROUGH: ("#009e73", "+", ":"),
    m.FPJE: ("#d55e00", "D", "-"),
    m.LONG_FPJE: ("#d55e00", "+", ":"),
    LIMIT: ("black", "", "-."),
    BOUND: ("black", "", "-."),
}
_ADDED_STYLES = [(colour, "P", "-") for colour in ("#7b2cbf", "#c1121f", "#6a994e", "#000000")]


def draw(chart: Chart, rows: list[Row]) -> bytes:
    """As PNG. Bars are 95% intervals; a point without a single error is left out."""
    panels = [panel for panel in chart.titles if any(row[chart.panel] == panel for row in rows)]
    columns, lines = min(len(panels), 2), (len(panels) + 1) // 2
    figure = Figure(figsize=(4.6 * columns + 1.8, 3.6 * lines + 0.8), layout="constrained")
    added = cycle(_ADDED_STYLES)
    styles = defaultdict(lambda: next(added), _STYLES)
    handles = {}
    for index, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(lines, columns, index)
        shown = [row for row in rows if row[chart.panel] == panel]
        for method in dict.fromkeys(row["method"] for row in shown):
            handles[method] = _curve(axes, chart, [row for row in shown if row["method"] == method], styles[method])
        _frame(axes, chart, shown, chart.titles[panel])
    figure.axes[columns - 1].legend(
        handles.values(), handles.keys(), loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False
    )
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=90)
    return png.getvalue()


def _curve(axes: Any, chart: Chart, rows: list[Row], style: tuple[str, str, str]) -> Any:
    colour, marker, line = style
    x, y = [row[chart.x] for row in rows], np.array([row[chart.y] or np.nan for row in rows])
    if "low" in rows[0]:
        seen = [row for row in rows if row[chart.y]]
        ends = ([row[column] for row in seen] for column in (chart.x, "low", "high"))
        axes.vlines(*ends, color=colour, linewidth=1, alpha=0.6)
    return axes.plot(x, y, color=colour, marker=marker, linestyle=line, markersize=5, linewidth=1.3)[0]


def _frame(axes: Any, chart: Chart, rows: list[Row], title: str) -> None:
    """The measured values set the range: a limit may be many decades below them."""
    values = [row[chart.y] for row in rows if row[chart.y] and row["method"] != LIMIT] or [1.0]
    axes.set(title=title, xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.y == "mean_loops":
        axes.set_ylim(bottom=0)
    else:
        axes.set(ylim=(min(values) / 3, max(values) * 3))
        axes.set_yscale("log")
    axes.locator_params(axis="x", nbins=6, integer=chart.x != "error")
    axes.ticklabel_format(axis="x", scilimits=(-3, 3))
    axes.grid(alpha=0.3)
