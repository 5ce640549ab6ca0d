"""report.html: one file that needs no network and runs no script."""

import base64
from importlib import resources

import jinja2

from sdis_gr.reports.glimpses import Glimpses
from sdis_gr.reports.plots import draw_pictures
from sdis_gr.reports.report import Report
from sdis_gr.reports.summary import event_lines, input_line, signal_rows
from sdis_gr.reports.wording import other_in_words, printable

_EVENTS_SHOWN = 200


def render_page(report: Report, glimpses: Glimpses) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"printable": printable, "base64": lambda stored: base64.b64encode(stored).decode()}
    template = resources.files("sdis_gr.reports").joinpath("page.html.jinja").read_text("utf-8")
    heading, *rows = signal_rows(report)
    return environment.from_string(template).render(
        report=report,
        about=input_line(report["input"], report["samples_read"]),
        heading=heading,
        rows=rows,
        others=list(map(other_in_words, report["others"])),
        pictures=draw_pictures(report, glimpses),
        events=event_lines(report, _EVENTS_SHOWN),
    )
