"""What was found in a band: as the JSON of `sdis scan`, and from that as a table and as CSV."""

from collections.abc import Iterator
from statistics import fmean
from typing import Any

from sdis_gr.band.receiver import BandReceiver
from sdis_gr.band.reception import Reception
from sdis_gr.model.channel import Other
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.tracking import SAME_RATE
from sdis_gr.monitoring.carriers import MOST_CARRIERS
from sdis_gr.reports.report import FORMAT_VERSION, describe_other, describe_signals
from sdis_gr.reports.summary import modulation_of
from sdis_gr.reports.wording import carrier_over_interference, csv_text, decibels, other_in_brief, with_prefix

Scan = dict[str, Any]

NO_CARRIER = NoLockReason.NO_CARRIER.value
_KINDS = {NoLockReason.CONSTANT_ENVELOPE.value: "constant envelope", NoLockReason.MSK.value: "constant envelope"}
COLUMNS = (
    *("recording", "carrier", "frequency", "air_frequency", "bandwidth", "c_n_db", "c_i_db", "signal"),
    *("modulation", "symbol_rate", "es_n0_db", "estimated_ber", "link", "others", "note"),
)


def describe_band(band: BandReceiver, origin: int = 0, centre: float | None = None) -> Scan:
    """`origin` is the first sample's position in the file, and `centre` the radio's frequency."""
    carriers = [_carrier(each, band.settings.sample_rate, origin, centre) for each in band.carriers]
    full = f"the limit of {MOST_CARRIERS} carriers was reached, and further ones were left out"
    dropped = f"{band.windows.dropped:,} samples were dropped, since this machine could not keep pace"
    return {
        "format_version": FORMAT_VERSION,
        "warnings": [full] * bool(band.survey and band.survey.is_full) + [dropped] * bool(band.windows.dropped),
        "samples_read": band.position,
        "carriers": sorted(carriers, key=lambda each: each["frequency"]),
    }


def _carrier(carrier: Reception, sample_rate: float, origin: int, centre: float | None) -> dict[str, Any]:
    band, findings = carrier.sighting.band, carrier.findings
    frequency, bandwidth, ratio = band.centre * sample_rate, band.width * sample_rate, band.contrast - 1
    others, reason = findings.others, None
    if lock := findings.first_lock:
        signals = [findings.signals[number] for number in lock.signals]
        bandwidth = max(each.symbol_rate for each in signals)
        fastest = [each for each in signals if each.symbol_rate * (1 + SAME_RATE) > bandwidth]
        frequency = fmean(each.frequency for each in fastest)
        ratio = sum(each.gain**2 for each in signals) / max(fastest[0].noise, 1e-300)
    else:
        others = (Other(_KINDS.get(carrier.verdict, carrier.sighting.kind), frequency, bandwidth, 0.0),)
        reason = carrier.failure or carrier.verdict or "it is not modulated"
    return {
        "number": carrier.number,
        "frequency": frequency,
        "air_frequency": centre + frequency if centre else None,
        "bandwidth": bandwidth,
        "c_n_db": decibels(ratio),
        "signals": describe_signals(findings, origin),
        "others": [describe_other(each, origin) for each in others],
        "no_lock_reason": reason,
        "failure": carrier.failure,
    }


def carrier_rows(scan: Scan) -> list[list[str]]:
    """A heading, then a row for each signal. What holds for a whole carrier is in its first."""
    rows = [["carrier", "frequency", "bandwidth", "C/N", "signal", "symbol rate", "Es/N0", "link", "under it"]]
    for carrier in scan["carriers"]:
        signals, place = carrier["signals"], carrier["air_frequency"] or carrier["frequency"]
        about = [
            str(carrier["number"]),
            with_prefix(round(place), "Hz", 9 if carrier["air_frequency"] else 6),
            with_prefix(carrier["bandwidth"], "Hz", 3),
            f"{carrier['c_n_db']:.1f} dB",
        ]
        if not signals:
            rows.append([*about, carrier["others"][0]["kind"], "", "", "", ""])
        under = "; ".join(other_in_brief(each, place - carrier["frequency"]) for each in carrier["others"])
        for signal in signals:
            figures = with_prefix(signal["symbol_rate"], "Bd", 5), f"{signal['es_n0_db']:.1f} dB"
            rows.append([*about, modulation_of(signal), *figures, _link(signal), under])
            about, under = [""] * len(about), ""
    return rows


def remarks(scan: Scan) -> list[str]:
    """Why carriers were not demodulated, or not to their end."""
    return [
        f"carrier {each['number']}: {each['failure'] or each['no_lock_reason']}"
        for each in scan["carriers"]
        if each["failure"] or each["no_lock_reason"]
    ]


def as_csv(scans: list[Scan]) -> str:
    """A row for each signal, or one for a carrier or a recording without any."""
    return csv_text(COLUMNS, (row for scan in scans for row in _csv_rows(scan)))


def _csv_rows(scan: Scan) -> Iterator[dict[str, Any]]:
    recording = {"recording": scan["input"]["name"]}
    if not scan["carriers"]:
        yield recording | {"note": scan["stopped"] or NO_CARRIER}
    for carrier in scan["carriers"]:
        about = {key: carrier[key] for key in ("frequency", "air_frequency", "bandwidth", "c_n_db")} | {
            "carrier": carrier["number"],
            "c_i_db": carrier_over_interference(carrier),
            "others": "; ".join(map(other_in_brief, carrier["others"])),
            "note": carrier["failure"] or carrier["no_lock_reason"],
        }
        signals = [each | {"signal": number, "link": _link(each)} for number, each in enumerate(carrier["signals"])]
        yield from (signal | recording | about for signal in signals or [{}])


def _link(signal: dict[str, Any]) -> str:
    return str(signal.get("link") or signal.get("suggested_link") or "dvb-s2" * ("modcods" in signal))
