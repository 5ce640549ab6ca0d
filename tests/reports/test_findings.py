import pytest
from example_records import locked, recording, status, symbols

from sdis_gr.model.records import Searching, Synced
from sdis_gr.recordings.recording import Selection
from sdis_gr.reports.findings import MAX_EVENTS, Findings
from sdis_gr.reports.report import make_report
from sdis_gr.reports.summary import summary


def found(records, samples=1000):
    findings = Findings()
    findings.add(records)
    findings.close(samples)
    return findings


def test_a_span_runs_on_while_another_signal_comes_and_goes():
    findings = found([locked(0, (0,)), locked(100), locked(300, (0,)), Searching(500, "silence"), locked(700, (1,))])
    assert findings.signals[0].spans == [(0, 500)]
    assert findings.signals[1].spans == [(100, 300), (700, 1000)]


def test_figures_are_means_over_the_first_lock_and_errors_over_all():
    first = [locked(0, frequency=100), status(50, frequency=110), symbols(0, [0] * 100, 1.0)]
    second = [Searching(500, "retuned"), locked(600, frequency=-9000), symbols(0, [0] * 300, 1.0)]
    signal = found(first + second).signals[0]
    assert (signal.frequency, signal.es_n0_db, signal.estimated_ber) == pytest.approx((105, 20, 2 / 400))


@pytest.mark.parametrize(("swap_iq", "remedy"), [(False, "give --swap-iq"), (True, "leave out --swap-iq")])
def test_a_mirrored_spectrum_is_named_with_its_remedy(tmp_path, swap_iq, remedy):
    findings = found([locked(0), Synced(0, 5, 32), Synced(1, 9, 32, mirrored=True)])
    source = recording(tmp_path, selection=Selection(swap_iq=swap_iq))
    (warning,) = make_report(source, {}, findings, 1000, "", None)["warnings"]
    assert "mirrored" in warning and "signal 1 right" in warning and remedy in warning


def test_events_are_bounded_but_no_span_is_dropped():
    findings = found([each for n in range(MAX_EVENTS) for each in (locked(2 * n), Searching(2 * n + 1, "fade"))])
    assert (len(findings.events), findings.events_left_out) == (MAX_EVENTS, MAX_EVENTS)
    assert len(findings.signals[0].spans) == MAX_EVENTS


def test_the_report_counts_from_the_start_of_the_file_and_says_why_lock_was_lost(tmp_path):
    findings = found([locked(0), Searching(400, "silence"), locked(600)])
    report = make_report(recording(tmp_path, selection=Selection(start=0.002)), {}, findings, 1000, "", None)
    assert report["signals"][0]["locked"] == [[2000, 2400], [2600, 3000]]
    assert report["events"][1] == {"state": "searching", "sample": 2400, "time": 0.0024, "reason": "silence"}
    assert "80.0%" in summary(report)
    assert "(sample 2,400): lock lost: silence" in summary(report)
