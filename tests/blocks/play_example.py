"""Usage: play_example.py MODULE. Runs a compiled example's window until it shows a lock, and all of itself."""

import importlib
import os
import re
import sys
import time

import numpy as np
from gnuradio import blocks
from PyQt5 import Qt

application = Qt.QApplication([])
module = importlib.import_module(sys.argv[1])
example = getattr(module, sys.argv[1])()
module.snippets_main_after_init(example)
if hasattr(example, "separator"):
    panel, probes = example.status.widget, [blocks.vector_sink_c() for _ in range(2)]
    for signal, probe in enumerate(probes):
        example.connect((example.separator, 4 + signal), probe)


def fourth_power(probe):
    """It is -1 for GNU Radio's QPSK."""
    points = np.array(probe.data()[-1024:])
    return np.mean(points**4) if len(points) == 1024 else np.nan


def shows_a_lock():
    rows = [[cell.text() for cell in row[:3]] for row in panel.rows]
    listed = panel.state.text() == "Locked" and rows == [[port, "QPSK", "100 kBd"] for port in "01"]
    return listed and all(abs(fourth_power(probe) + 1) < 0.2 for probe in probes)


def decodes_both_streams():
    return all(
        row[1].text() == "QPSK 1/2" and "margin" in row[4].text() and re.match("dvb-s2: [1-9]", row[6].text())
        for row in panel.rows
    )


def shows_every_carrier():
    panels = (getattr(example, f"status_{number}").widget for number in range(3))
    shown = [[row[1].text() for row in each.rows] for each in panels]
    return shown == [["QPSK", "QPSK"], ["BPSK", "BPSK"], ["8PSK", "QPSK"]]


def lists_the_tone():
    return panel.others.isVisible() and re.fullmatch(r"Also there: tone at 20 kHz, -[\d.]+ dB", panel.others.text())


def fits_a_small_screen():
    bars = example.top_scroll.horizontalScrollBar(), example.top_scroll.verticalScrollBar()
    return example.width() <= 1366 and example.height() <= 700 and not any(bar.maximum() for bar in bars)


def shows_the_loss():
    told = panel.state.text() == "Searching" and panel.remark.text() and panel.rows[0][1].text() != "QPSK"
    return told and all(fourth_power(probe) == 0 for probe in probes)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            print(f"it was never true that the example {condition.__name__}", flush=True)
            os._exit(1)
        application.processEvents()
        time.sleep(0.1)


example.start()
example.show()
wait_until({"dvb_s2": decodes_both_streams, "several_carriers": shows_every_carrier}.get(sys.argv[1], shows_a_lock))
if sys.argv[1] == "playback":
    wait_until(lists_the_tone)
wait_until(fits_a_small_screen)
if hasattr(example, "mixture"):
    example.set_es_n0_db(-30)
    wait_until(shows_the_loss)
example.stop()
example.wait()
