"""A report in words and tables, for the terminal and for the page."""

from typing import Any

from sdis_gr.reports.report import Report
from sdis_gr.reports.wording import (
    carrier_over_interference,
    counted,
    error_rate,
    frame_counts,
    printable,
    table,
    with_prefix,
)

_EVENTS_SHOWN = 6
_SPANS_SHOWN = 4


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


def modulation_of(signal: dict[str, Any]) -> str:
    return ", ".join(signal.get("modcods", [signal["modulation"]]))


def signal_rows(report: Report) -> list[list[str]]:
    """A heading, then one row a signal."""
    heading = ["signal", "modulation", "symbol rate", "frequency", "Es/N0", "locked", "bits decided", "estimated BER"]
    coded = any("code" in signal for signal in report["signals"])
    linked = any("link" in signal for signal in report["signals"])
    rated = any("modcods" in signal for signal in report["signals"])
    return [heading + ["code", "channel BER"] * coded + ["margin"] * rated + ["frames"] * linked] + [
        [
            str(number) + " (known)" * signal["known"],
            modulation_of(signal),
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


def other_rows(report: Report) -> list[list[str]]:
    """A heading, then one row for each of `others`."""
    rows, rate = [["kind", "frequency", "bandwidth", "level", "on the air, s"]], report["input"]["sample_rate"]
    for other in report["others"]:
        spans = [f"{start / rate:.4g} to {stop / rate:.4g}" for start, stop in other["on_air"]]
        spans[_SPANS_SHOWN:] = [f"and {len(spans) - _SPANS_SHOWN} more"] * (len(spans) > _SPANS_SHOWN)
        place = with_prefix(round(other["frequency"]), "Hz", 5), with_prefix(other["bandwidth"], "Hz", 3)
        rows.append([other["kind"], *place, f"{other['level_db']:+.1f} dB", ", ".join(spans)])
    return rows


def flags_line(report: Report) -> str:
    """Those that shaped the results."""
    described, flags = report["input"], []
    selection = {"start": described["first_sample"] / described["sample_rate"], "swap_iq": described["swap_iq"]}
    for name, value in (selection | {"channel": described.get("channels")} | report["options"]).items():
        if name != "plots" and (any(value) or name == "channel" if isinstance(value, list) else value):
            flags.append(f"--{name.replace('_', '-')}" + ("" if value is True else f" {_flag_value(name, value)}"))
    return " ".join(flags)


def _flag_value(name: str, value: Any) -> str:
    if isinstance(value, list):
        return ",".join(_flag_value(name, each) for each in value)
    if name == "sync_word":
        return f"0b{value}" if value else "none"
    return "FILE" if name == "csi" else ("no", "yes")[value] if isinstance(value, bool) else str(value)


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
        lines += [
            "",
            f"Also there, for a C/I of {carrier_over_interference(report):.1f} dB:",
            table(other_rows(report)),
        ]
    if len(report["events"]) > 1:
        lines += ["", *event_lines(report, _EVENTS_SHOWN)]
    return "\n".join(lines)


def _event_line(event: dict[str, Any]) -> str:
    if event["state"] == "searching":
        what = f"lock lost: {event['reason']}"
    else:
        what = f"locked on signal{'s' * (len(event['signals']) > 1)} {', '.join(map(str, event['signals']))}"
    return f"{event['time']:.4f} s (sample {event['sample']:,}): {what}"
