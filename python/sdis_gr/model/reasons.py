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
    TWO_RATES = "the carrier has clocks of about {:.6g} and {:.6g} Bd, but no mixture at those rates fits it"
    NOT_PSK = "no mixture of {} at {:.6g} Bd fits the carrier"
    CONSTANT_ENVELOPE = "a constant envelope, as of FM or FSK, fits the carrier better than PSK does"
    MSK = "the carrier is MSK, or offset QPSK with a constant envelope: name oqpsk to demodulate it as that"
    FSK = "the carrier's phase turns in too few ways for PSK, as that of FSK does"
    FSK_TONES = "the carrier has tones of its own on either side, as FSK has"
    ONE_SIDED = "the spectrum lies to one side of the carrier, as with MSK or a single sideband"
    PART_OF_WIDER = "the carrier is a part of a wider signal: a sidelobe, or one tone of FSK"
    UNSUPPORTED = "the carrier is {}, a modulation that is not supported"
    SIGNAL_COUNT = "the {} method separates two signals, and the carrier holds {}"
    BEYOND_METHOD = "the {} method takes BPSK, QPSK and 8PSK at one symbol rate, not {}"
    DID_NOT_HOLD = "a lock was found but did not hold"
    AWAITING_KNOWN = "still looking for the known signal"
    AWAITING_FURTHER = "still looking for a further signal"

    RESIDUAL_JUMPED = "the residual jumped: lost samples, a gain step, or a signal came or went"
    RESIDUAL_GREW = "the residual grew: more noise, or another signal"
    NO_EVIDENCE = "the samples no longer fit the signals"
    SIGNAL_FADED = "a signal faded into the noise"
    SIGNAL_ENDED = "the signals ended"
    SIGNALS_CHANGED = "the signals changed, or samples were lost"
    RETUNED = "the radio was retuned"
    SAMPLES_LOST = "samples were lost"
    OVERLOADED = "samples were dropped, since this machine cannot keep pace with the stream"
