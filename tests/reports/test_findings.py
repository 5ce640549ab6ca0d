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


def test_a_mirror_image_is_named_with_both_its_causes_and_no_advice(tmp_path):
    findings = found([locked(0), Synced(0, 5, 32), Synced(1, 9, 32, mirrored=True)])
    (warning,) = make_report(recording(tmp_path), {}, findings, 1000, "", None)["warnings"]
    assert "signal 1 right" in warning and "CCSDS" in warning and "mirrored spectrum" in warning and "--" not in warning


@pytest.mark.parametrize(
    ("before", "after", "since"), [(9e3, -9e3, 600), (9e3, 9e3, None), (9e3, -5e3, None), (5, -5, None)]
)
def test_only_a_return_at_the_negative_frequency_is_a_mirror(before, after, since):
    records = [locked(0, frequency=before), Searching(500, "lost"), locked(600, frequency=after)]
    assert found(records).mirrored_since == since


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
