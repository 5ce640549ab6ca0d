import math

import pytest
from scenes import QPSK

from sdis_gr.errors import InputError
from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.receiver import Receiver


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sample_rate": 0}, "sample rate is 0"),
        ({"sample_rate": math.nan}, "sample rate is nan"),
        ({"symbol_rates": (9e5,)}, "samples a symbol"),
        ({"symbol_rates": (1e5, 1)}, "samples a symbol"),
        ({"symbol_rates": (2e5, 1e4)}, "more than 16 to 1"),
        ({"symbol_rates": (2e5,) * 4}, "4 symbol rates given"),
        ({"rolloff": 0}, "roll-off"),
        ({"rolloff": 1.1}, "roll-off"),
        ({"offset": 6e5}, "recorded band"),
        ({"threads": 0}, "threads"),
        ({"effort": 2.5}, "effort"),
        ({"method": "magic"}, "unknown method"),
        ({"modulations": (QPSK,) * 4}, "number of modulations"),
        ({"method": "sdis", "known": True}, "whitened method"),
        ({"method": "sdis", "modulations": (QPSK,) * 3}, "two signals"),
        ({"channel": Channel((), 0.35, 1)}, "number of signals"),
        ({"channel": Channel((SignalChannel(QPSK, 2e6, 0, 1, 0, 0),), 0.35, 1)}, "channel's symbol rate"),
        ({"channel": Channel((SignalChannel(QPSK, 2e5, 0, 0, 0, 0),), 0.35, 1)}, "channel's gain"),
    ],
)
def test_a_bad_setting_is_named(fields, cause):
    with pytest.raises(InputError, match=cause):
        Receiver(Settings(**{"sample_rate": 1e6, **fields}))
