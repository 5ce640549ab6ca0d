"""The separator's `status` messages, in a window."""

from typing import Any

import pmt
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

from sdis_gr.reports.wording import error_rate, frame_counts, other_in_words, with_prefix

_HEADINGS = ("Signal", "Modulation", "Symbol rate", "Carrier", "Es/N0", "Error rate", "Frames")
_COLOURS = {"locked": "#1b7f3b", "searching": "#b3261e"}
_LAST_ROW, _OTHERS_SHOWN = 99, 3
_UNKNOWN = "–"


class status_panel(gr.basic_block):
    """Shows the state, why there is no lock, a row for each signal, and what else is there.

    Put its `widget` in a Qt layout.
    """

    def __init__(self, label: str = "", rows: int = 2) -> None:
        gr.basic_block.__init__(self, "status_panel", None, None)
        self.widget = _Panel(label, rows)
        self.message_port_register_in(pmt.intern("status"))
        self.set_msg_handler(pmt.intern("status"), self._on_status)

    def _on_status(self, message: Any) -> None:
        status = pmt.to_python(message)
        if isinstance(status, dict) and status.get("state") in _COLOURS:
            self.widget.arrived.emit(status)


class _Panel(QtWidgets.QGroupBox):
    arrived = QtCore.pyqtSignal(object)  # hands a status to Qt's thread, the only one that may draw

    def __init__(self, label: str, rows: int) -> None:
        super().__init__(label)
        self.state, self.remark, self.others = QtWidgets.QLabel(), QtWidgets.QLabel(), QtWidgets.QLabel()
        self.state.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        # A long reason must not widen the window.
        for line in (self.remark, self.others):
            line.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Preferred)
        self._grid = QtWidgets.QGridLayout(self)
        self._grid.addWidget(self.state, 0, 0)
        self._grid.addWidget(self.remark, 0, 1, 1, len(_HEADINGS) - 1)
        self._grid.addWidget(self.others, _LAST_ROW, 0, 1, len(_HEADINGS))
        for column, heading in enumerate(_HEADINGS):
            self._grid.addWidget(QtWidgets.QLabel(f"<b>{heading}</b>"), 1, column)
            self._grid.setColumnStretch(column, 1)
        self.rows: list[list[QtWidgets.QLabel]] = []
        self._add_rows(rows)
        self._dropped = 0
        self.setSizePolicy(QtWidgets.QSizePolicy.Policy.Preferred, QtWidgets.QSizePolicy.Policy.Fixed)
        self.arrived.connect(self._show)
        self._show({"state": "searching", "reason": "no samples yet"})

    def _add_rows(self, total: int) -> None:
        while len(self.rows) < total:
            self.rows.append([QtWidgets.QLabel() for _ in _HEADINGS])
            for column, cell in enumerate(self.rows[-1]):
                self._grid.addWidget(cell, 1 + len(self.rows), column)

    def _show(self, status: dict[str, Any]) -> None:
        self.state.setText(status["state"].capitalize())
        self.state.setStyleSheet(
            f"background: {_COLOURS[status['state']]}; color: white; font-weight: bold; padding: 3px"
        )
        self._dropped += status.get("dropped", 0)
        remark = status.get("reason") or f"roll-off {status.get('rolloff', 0):.2f}, effort {status.get('effort')}"
        remark += ", forced" * ("forced" in status)
        remark = f"{status['behind']:.1f} s behind: {remark}" if "behind" in status else remark
        remark += f" ({self._dropped:,} samples dropped so far)" if self._dropped else ""
        self.remark.setText(remark)
        self.remark.setToolTip(remark)
        others = list(map(other_in_words, status.get("others", ())))
        self.others.setText("\n".join(others[:_OTHERS_SHOWN]))
        self.others.setToolTip("\n".join(others))
        self.others.setVisible(bool(others))
        signals = sorted(status.get("signals", ()), key=lambda signal: signal.get("port", len(_HEADINGS)))
        self._add_rows(len(signals))
        texts = [_describe(signal) for signal in signals]
        for row, cells in enumerate(self.rows):
            for cell, text in zip(cells, texts[row] if row < len(texts) else [_UNKNOWN] * len(cells), strict=True):
                cell.setText(text)


def _describe(signal: dict[str, Any]) -> list[str]:
    margin = f", margin {signal['margin_db']:.1f}" if "margin_db" in signal else ""
    return [
        str(signal.get("port", "no port")) + " (known)" * signal["known"],
        f"{signal.get('modcod', signal['modulation'])} {signal.get('code', '')}".strip().upper(),
        with_prefix(signal["symbol_rate"], "Bd", 5),
        with_prefix(round(signal["frequency"]), "Hz", 5),
        f"{signal['es_n0_db']:.1f} dB{margin}" if "es_n0_db" in signal else _UNKNOWN,
        error_rate(signal["estimated_ber"]) if "estimated_ber" in signal else _UNKNOWN,
        frame_counts(signal) if "link" in signal else _UNKNOWN,
    ]
