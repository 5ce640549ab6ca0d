"""report.html. Each of our pages is one file that needs no network and runs no script."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from sdis_gr.reports.glimpses import Glimpses
from sdis_gr.reports.plots import draw_pictures
from sdis_gr.reports.report import Report
from sdis_gr.reports.summary import event_lines, flags_line, input_line, other_rows, signal_rows
from sdis_gr.reports.wording import carrier_over_interference, printable

_EVENTS_SHOWN = 200


def render(template: str, report: Report, **values: Any) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"printable": printable, "base64": lambda stored: base64.b64encode(stored).decode()}
    about = input_line(report["input"], report["samples_read"])
    return environment.get_template(template).render(report=report, about=about, flags=flags_line(report), **values)


def render_page(report: Report, glimpses: Glimpses) -> str:
    heading, *rows = signal_rows(report)
    return render(
        "page.html.jinja",
        report,
        heading=heading,
        rows=rows,
        others=other_rows(report),
        c_i_db=carrier_over_interference(report),
        pictures=draw_pictures(report, glimpses),
        events=event_lines(report, _EVENTS_SHOWN),
    )
