"""The stream buffer that the receivers share."""

import tracemalloc

import numpy as np
import pytest

from mcacore.dsp._buffer import StreamBuffer


@pytest.mark.parametrize("rows", [(), (2,), (3, 2)])
def test_views_are_slices_of_the_whole_stream(rows):
    rng = np.random.default_rng(1)
    whole = rng.normal(size=(*rows, 20_000)).astype(np.float32)
    buffer, start, end = StreamBuffer(np.float32, rows), 0, 0
    while end < 19_000:
        count = rng.choice([0, 1, 30, 700])
        buffer.append(whole[..., end : end + count])
        end += count
        before = end + rng.integers(-900, 20)
        buffer.discard(before)
        start = min(max(start, before), end)
        assert (buffer.start, buffer.end, len(buffer)) == (start, end, end - start)
        np.testing.assert_array_equal(buffer.view(), whole[..., start:end])
        first, stop = np.maximum(end + rng.integers(-900, 50, 2), 0)
        expected = whole[..., max(first, start) : min(stop, end)]
        np.testing.assert_array_equal(buffer.view(first, stop), expected)


def test_memory_is_bounded_by_what_is_kept():
    buffer, block = StreamBuffer(np.float32), np.zeros(1000, np.float32)
    tracemalloc.start()
    for _ in range(1000):
        buffer.append(block)
        buffer.discard(buffer.end - 5000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * block.nbytes
