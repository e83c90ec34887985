"""Which words of a batch are trusted, from soft bits that are made to measure."""

import numpy as np

from mcacore.fec import bch_31_21
from mcacore.phy.paging.burst import word_bits
from mcacore.phy.paging.kernels import NAT
from mcacore.pocsag import messages, modem
from mcacore.pocsag.modem import IDLE, SYNC
from mcacore.pocsag.plausibility import Batch, spotless_words

PAGE = [messages.address_word(8000, 3), *messages.message_words("Eleven more", "alpha")]
WORDS = [SYNC, *PAGE, *[IDLE] * 11, SYNC]


def reading(words, **nats):
    """Each bit has 12 nats, except in the words named as in word_3=0."""
    soft = 12.0 - 24 * word_bits(bch_31_21.encode(words))
    for name, size in nats.items():
        soft[int(name.removeprefix("word_"))] *= size / 12
    return modem.layout(1200, len(words)).read((soft * NAT).astype(np.int8).reshape(-1, 1))


def unsure(batch):
    return [place for place, word in enumerate(Batch(batch).words()) if not word.is_sure]


def test_a_glance_takes_the_last_word_only_if_it_is_a_marker():
    assert spotless_words(reading(WORDS[:4])) == WORDS[:3]
    assert spotless_words(reading(WORDS[:7])) == WORDS[:7]


def test_a_word_needs_a_wider_margin_behind_a_lost_one():
    assert unsure(reading(WORDS, word_3=2.4)) == []
    assert unsure(reading(WORDS, word_2=0, word_3=2.4)) == [2, 3]


def test_a_sync_word_that_comes_early_discredits_the_whole_batch():
    assert unsure(reading([*WORDS[:15], SYNC, IDLE, IDLE])) == list(range(1, 17))


def test_a_due_batch_may_lack_its_sync_word_but_not_have_another():
    assert Batch(reading(WORDS, word_0=0)).is_believable(is_due=True)
    assert not Batch(reading(WORDS, word_0=0)).is_believable(is_due=False)
    assert not Batch(reading([PAGE[1], *WORDS[1:]])).is_believable(is_due=True)
