from dataclasses import replace

import numpy as np
import pytest

from sdis_gr import separate, separate_stream
from sdis_gr.simulation import pair, simulate

SCENARIO = pair(link="ccsds", es_n0_db=14, sample_rate=5e5)
FIRST, SECOND = SCENARIO.transmitters
SAMPLES = simulate(replace(SCENARIO, transmitters=(FIRST, replace(SECOND, start=0.08))), 50_000).samples
OPTIONS = {"link": "ccsds", "sync_word": "0x1ACFFC1D", "frame_length": 1020}


def through_one_buffer(samples, size):
    buffer = np.empty(size, np.complex64)
    for first in range(0, samples.size, size):
        count = min(size, samples.size - first)
        buffer[:count] = samples[first : first + size]
        yield from (buffer[:count], [])


@pytest.mark.parametrize("size", [777, 30_000])
def test_the_results_joined_are_those_of_separate(size):
    whole = separate(SAMPLES, 5e5, **OPTIONS)
    results = list(separate_stream(through_one_buffer(SAMPLES, size), 5e5, **OPTIONS))
    assert len(results) > 3 and len(results[0].signals) == 1 and len(whole.signals) == 2
    for number, expected in enumerate(whole.signals):
        parts = [result.signals[number] for result in results if number < len(result.signals)]
        for name in ("bits", "soft", "symbols", "data"):
            arrays = [getattr(part, name) for part in parts if getattr(part, name) is not None]
            assert np.array_equal(np.concatenate(arrays), getattr(expected, name))
        for name in ("sync_words", "frames", "packets"):
            assert sum((getattr(part, name) for part in parts), ()) == getattr(expected, name) != ()
        assert (parts[-1].locked, parts[-1].good_frames) == (expected.locked, expected.good_frames)


def test_noise_ends_with_its_reason():
    (result,) = separate_stream(np.random.default_rng(0).normal(size=(5, 4000, 2)) @ [1, 1j], 1e6)
    assert not result.locked and "no carrier" in result.reason


def test_a_bad_argument_is_refused_before_any_samples():
    with pytest.raises(ValueError, match="unknown link"):
        separate_stream([], 1e6, link="atsc")
    with pytest.raises(TypeError, match="colour"):
        separate_stream([], 1e6, colour="red")
