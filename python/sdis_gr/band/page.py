"""index.html: the band's spectrum and waterfall, with every carrier labelled and linked to its own page."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sdis_gr.band.table import NO_CARRIER, Scan, carrier_rows, remarks
from sdis_gr.dsp.waterfall import Waterfall
from sdis_gr.reports.page import render
from sdis_gr.reports.plots import COLOURS, GREY, WIDTH, draw_waterfall, frequency_axis, in_decibels, picture
from sdis_gr.reports.summary import modulation_of

_LEFT, _RIGHT = 0.07, 0.99  # of the axes, in widths of the picture, so that links can be laid over it
_MOST_DESCRIBED = 24  # carriers; with more, a label is only a number
_NARROWEST_LINK = 0.01  # of the picture


def render_band_page(scan: Scan, waterfall: Waterfall, pages: dict[int, str]) -> str:
    """`pages` has the address of each carrier that has one."""
    rate, (heading, *rows) = scan["input"]["sample_rate"], carrier_rows(scan)
    caption = "Blue: demodulated. Orange: something lies under it. Grey: not demodulated. Each carrier is a link."
    areas = []
    for carrier in (each for each in scan["carriers"] if each["number"] in pages):
        width = max(carrier["bandwidth"] / rate * (_RIGHT - _LEFT), _NARROWEST_LINK)
        middle = _LEFT + (carrier["frequency"] / rate + 0.5) * (_RIGHT - _LEFT)
        areas.append((carrier["number"], 100 * (middle - width / 2), 100 * width))
    return render(
        "band.html.jinja",
        scan,
        nothing=None if rows else NO_CARRIER,
        band=picture("The band", caption, _band(scan, waterfall)) if waterfall.mean.any() else None,
        areas=areas,
        pages={str(number): page for number, page in pages.items()},
        heading=heading,
        rows=rows,
        remarks=remarks(scan),
    )


def _band(scan: Scan, waterfall: Waterfall) -> Figure:
    figure = Figure((WIDTH, 5.6))
    margins = {"left": _LEFT, "right": _RIGHT, "bottom": 0.08, "top": 0.99, "hspace": 0.04}
    spectrum, history = np.ravel(figure.subplots(2, sharex=True, gridspec_kw=margins))
    rate, centre = scan["input"]["sample_rate"], scan["input"]["centre_frequency"] or 0
    level = in_decibels(waterfall.mean / rate)
    frequencies = centre + rate * (np.arange(level.size) / level.size - 0.5)
    spectrum.plot(frequencies, level, color=GREY, linewidth=0.7)
    lowest = float(np.percentile(level, 2)) - 2
    for carrier in scan["carriers"]:
        middle, half = centre + carrier["frequency"], carrier["bandwidth"] / 2
        colour = COLOURS[bool(carrier["others"])] if carrier["signals"] else GREY
        top = level[np.abs(frequencies - middle) <= half + rate / level.size].max()
        spectrum.axvspan(middle - half, middle + half, color=colour, alpha=0.15, linewidth=0)
        style: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": 8, "color": colour, "clip_on": True}
        spectrum.text(middle, top + 0.5, _label(carrier, len(scan["carriers"])), **style)
    spectrum.set(ylabel="dB full scale in 1 Hz", ylim=(lowest, level.max() + 0.35 * (level.max() - lowest)))
    draw_waterfall(history, waterfall, frequencies, scan["input"])
    frequency_axis(
        history, centre - rate / 2, centre + rate / 2, "Frequency" if centre else "Frequency from the centre"
    )
    return figure


def _label(carrier: dict[str, Any], count: int) -> str:
    kinds = [modulation_of(each).upper() for each in carrier["signals"]] or carrier["others"][0]["kind"].split()
    return "\n".join([str(carrier["number"]), *(kinds if count <= _MOST_DESCRIBED else [])])
