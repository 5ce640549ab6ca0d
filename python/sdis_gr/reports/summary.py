"""A report in words and tables, for the terminal and for the page."""

from typing import Any

from sdis_gr.reports.report import Report
from sdis_gr.reports.wording import counted, error_rate, frame_counts, other_in_words, printable, table, with_prefix

_EVENTS_SHOWN = 6


def input_line(described: dict[str, Any], samples: int | None) -> str:
    """`described` is a report's `input`."""
    parts = [f"{described['container']} {described['format']}", with_prefix(described["sample_rate"], "S/s")]
    if samples is not None:
        parts.append(f"{samples / described['sample_rate']:.4g} s")
    if described["centre_frequency"]:
        parts.append(f"centred on {with_prefix(described['centre_frequency'], 'Hz', 10)}")
    return ", ".join(parts)


def locked_share(signal: dict[str, Any], report: Report) -> str:
    return f"{sum(stop - start for start, stop in signal['locked']) / max(report['samples_read'], 1):.1%}"


def signal_rows(report: Report) -> list[list[str]]:
    """A heading, then one row a signal."""
    heading = ["signal", "modulation", "symbol rate", "frequency", "Es/N0", "locked", "bits decided", "estimated BER"]
    coded = any("code" in signal for signal in report["signals"])
    linked = any("link" in signal for signal in report["signals"])
    rated = any("modcods" in signal for signal in report["signals"])
    return [heading + ["code", "channel BER"] * coded + ["margin"] * rated + ["frames"] * linked] + [
        [
            str(number) + " (known)" * signal["known"],
            ", ".join(signal.get("modcods", [signal["modulation"]])),
            with_prefix(signal["symbol_rate"], "Bd"),
            with_prefix(round(signal["frequency"], 2), "Hz"),
            f"{signal['es_n0_db']:.1f} dB",
            locked_share(signal, report),
            f"{signal['decided_bits']:,}",
            error_rate(signal["estimated_ber"]),
            *([signal["code"], error_rate(signal["channel_ber"])] if "code" in signal else ["none", "-"] * coded),
            *([f"{signal['margin_db']:.1f} dB"] if "modcods" in signal else ["-"] * rated),
            *([frame_counts(signal)] if "link" in signal else ["none"] * linked),
        ]
        for number, signal in enumerate(report["signals"])
    ]


def event_lines(report: Report, most: int) -> list[str]:
    lines = [_event_line(event) for event in report["events"][:most]]
    if more := len(report["events"]) - len(lines) + report["events_left_out"]:
        lines.append(f"and {counted(more, 'more change')} of state")
    return lines


def summary(report: Report) -> str:
    lines = [f"{printable(report['input']['name'])}: {input_line(report['input'], report['samples_read'])}"]
    if report["signals"]:
        lines += ["", table(signal_rows(report))]
    if report["others"]:
        lines += ["", *map(other_in_words, report["others"])]
    if len(report["events"]) > 1:
        lines += ["", *event_lines(report, _EVENTS_SHOWN)]
    return "\n".join(lines)


def _event_line(event: dict[str, Any]) -> str:
    if event["state"] == "searching":
        what = f"lock lost: {event['reason']}"
    else:
        what = f"locked on signal{'s' * (len(event['signals']) > 1)} {', '.join(map(str, event['signals']))}"
    return f"{event['time']:.4f} s (sample {event['sample']:,}): {what}"
