"""The simulator against slotted ALOHA and Erlang C, in runs too long for the tests."""

import pytest

from tests.mca_link import theory


@pytest.mark.parametrize("load", [0.5, 1, 2])
def test_slotted_aloha(figure, load):
    sent, received, predicted = theory.aloha(load, seconds=200)
    figure(
        f"MCA random access, throughput at {sent:.2f} bursts a subslot",
        f"{received:.3f}",
        peer=f"slotted ALOHA: {predicted:.3f}",
        target="within 0.02",
        met=abs(received - predicted) <= 0.02,
    )


def test_erlang_c(figure):
    (queued, erlang_c), (wait, predicted_wait) = theory.queueing(3600, 2.5, seconds=2000)
    work = "MCA busy queue, 5 slots, 3,600 calls an hour"
    figure(
        f"{work}: share queued",
        f"{queued:.3f}",
        peer=f"Erlang C: {erlang_c:.3f}",
        target="within 0.04",
        met=abs(queued - erlang_c) <= 0.04,
    )
    figure(
        f"{work}: mean wait if queued",
        f"{wait:.2f} s",
        peer=f"Erlang C: {predicted_wait:.2f} s",
        target="within 30 %",
        met=abs(wait / predicted_wait - 1) <= 0.3,
    )
