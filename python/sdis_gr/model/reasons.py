"""Why there is no lock, or why one ended."""

from enum import Enum


class NoLockReason(Enum):
    """The value is what the user reads, once any figures are filled in."""

    TOO_SHORT = "too few samples to lock on"
    NO_CARRIER = "no carrier stands above the noise"
    TONE = "only an unmodulated tone stands above the noise"
    WRONG_OFFSET = "no carrier at an offset of {:g} Hz; the nearest is at {:.6g} Hz"
    NO_CLOCK = "the carrier shows no symbol clock"
    REPEATS = "the carrier repeats itself, as tones and idle patterns do"
    NOT_PSK = "no mixture of {} at {:.6g} Bd fits the carrier better than noise does; its Es/N0 is {:.0f} dB"
    UNKNOWN_POINTS = (
        "one signal of unknown points fits the carrier better than any mixture of {} at {:.6g} Bd:"
        " it has another modulation, or its Es/N0 of {:.0f} dB is too low"
    )
    CONSTANT_ENVELOPE = "a constant envelope, as of FM or FSK, fits the carrier better than PSK does"
    MSK = "the carrier is MSK, or offset QPSK with a constant envelope: name oqpsk to demodulate it as that"
    ON_OFF = "the carrier is keyed on and off, as AM, ASK or one tone of FSK is"
    REAL_BASEBAND = "the input is a baseband data signal, as an FM receiver gives for FSK"
    FADED = "the signals have faded to an Es/N0 of {:.0f} dB"
    SIGNAL_COUNT = "the {} method separates two signals, and the carrier holds {}"
    BEYOND_METHOD = "the {} method takes BPSK, QPSK and 8PSK at one symbol rate, not {}"
    DVB_S2 = "the carrier has DVB-S2 headers: give --link dvb-s2"
    DVB_S2X = "the carrier has DVB-S2X frames, which are not decoded"
    NO_WHOLE_FRAME = "the carrier has DVB-S2 headers, but no frame has been decoded"
    DID_NOT_HOLD = "a lock was found but did not hold"
    AWAITING_KNOWN = "still looking for the known signal"
    AWAITING_FURTHER = "still looking for a further signal"

    RESIDUAL_JUMPED = "the residual jumped: lost samples, a gain step, or a signal came or went"
    RESIDUAL_GREW = "the residual grew: more noise, or another signal"
    NO_EVIDENCE = "the samples no longer fit the signals"
    SIGNAL_FADED = "a signal faded into the noise"
    SIGNAL_ENDED = "the signals ended"
    SIGNALS_CHANGED = "the signals changed, or samples were lost"
    HEADERS_STOPPED = "the DVB-S2 headers stopped: a fade, lost samples, or the signals ended"
    DRIFTED = "the carrier drifted, so the receiver was tuned anew"
    RETUNED = "the radio was retuned"
    SAMPLES_LOST = "samples were lost"
    OVERLOADED = "samples were dropped, since this machine cannot keep pace with the stream"
