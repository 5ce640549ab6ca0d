"""Why there is no lock, or why one ended."""

from enum import Enum


class NoLockReason(Enum):
    """The value is what the user reads, once any figures are filled in."""

    TOO_SHORT = "too few samples to lock on"
    NO_CARRIER = "no carrier stands above the noise"
    TONE = "only an unmodulated tone stands above the noise"
    WRONG_RATE = "the strongest carrier is {:.3g} Hz wide, which {:g} Bd does not fit"
    WRONG_OFFSET = "no carrier at an offset of {:g} Hz; the nearest is at {:.6g} Hz"
    NO_CLOCK = "the carrier shows no symbol clock: it may be noise, OFDM or offset QPSK"
    TWO_RATES = "the signals have different symbol rates, about {:.6g} and {:.6g} Bd"
    NOT_PSK = "the carrier at {:.6g} Bd is not BPSK, QPSK or 8PSK, or is too noisy to separate"
    CONSTANT_ENVELOPE = "the carrier has a constant envelope, like FM or FSK, and is not pulse-shaped PSK"
    REPEATS = "the carrier's symbols repeat: it is a tone, an analogue signal or an idle pattern"
    LOPSIDED = "the carrier's phase moves in too few ways for PSK: it may be FSK"
    UNSUPPORTED = "the carrier is {}, a modulation that is not supported"
    SIGNAL_COUNT = "the {} method separates two signals, and the carrier holds {}"
    DID_NOT_HOLD = "a lock was found but did not hold"
    AWAITING_KNOWN = "still looking for the known signal"
    AWAITING_FURTHER = "still looking for a further signal"

    RESIDUAL_JUMPED = "the residual jumped: lost samples, a gain step, or a signal came or went"
    RESIDUAL_GREW = "the residual grew: more noise, or another signal"
    NO_EVIDENCE = "the samples no longer fit the signals"
    SIGNAL_FADED = "a signal faded into the noise"
    SIGNALS_CHANGED = "the signals changed, or samples were lost"
    RETUNED = "the radio was retuned"
    SAMPLES_LOST = "samples were lost"
