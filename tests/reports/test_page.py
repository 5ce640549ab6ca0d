import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from example_records import locked, recording, status, symbols

from sdis_gr.model.records import Searching
from sdis_gr.reports.findings import Findings
from sdis_gr.reports.glimpses import Glimpses
from sdis_gr.reports.page import render_page
from sdis_gr.reports.report import make_report

NAME = '<b>bold & "quoted" {{ 7 }} $x_$ é.cf32'
RECORDS = [locked(0), symbols(0, [0, 1] * 50), status(4000), Searching(5000, "silence"), locked(7000), status(9000, 0)]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def rendered(folder, records, name=NAME, stopped=None):
    source, findings, glimpses = recording(folder, name), Findings(), Glimpses(1e6)
    findings.add(records)
    findings.close(source.length)
    glimpses.add(np.concatenate(list(source.blocks())), records)
    return render_page(make_report(source, {}, findings, source.length, "only noise", stopped), glimpses)


@pytest.fixture(scope="module")
def html(tmp_path_factory):
    return rendered(tmp_path_factory.mktemp("page"), RECORDS)


def test_the_page_is_self_contained(html):
    page = Page(html)
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"] * 3
    assert "lock lost: silence" in page.text


def test_a_browser_shows_the_files_name_as_text(html, tmp_path):
    browser = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    (tmp_path / "report.html").write_text(html, "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", f"--user-data-dir={tmp_path}/profile"]
    command = [browser, *flags, "--dump-dom", (tmp_path / "report.html").as_uri()]
    page = Page(subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout)
    assert NAME in page.text
    assert not page.tags & {"b", "script"}


def test_without_a_lock_there_is_the_reason_and_the_spectrum(tmp_path):
    page = Page(rendered(tmp_path, [], stopped="interrupted"))
    assert "No lock: only noise" in page.text
    assert "Partial result: interrupted" in page.text
    assert len(page.links) == 1


def test_a_lock_too_short_for_a_status_and_a_name_that_is_not_utf8(tmp_path):
    html = rendered(tmp_path, [locked(0)], "caf\udce9\n.cf32")
    assert rb"caf\udce9\n.cf32" in html.encode()
