"""Frames made word by word, so that tests do not depend on the scheduler."""

import numpy as np

from mcacore.flex import modem, words
from mcacore.flex.builder import Item, PhaseBuilder
from mcacore.flex.capcodes import address_words
from mcacore.flex.messages import Outgoing
from mcacore.flex.pages import Payload, read_page
from mcacore.phy.paging.modulator import Run, dotting, modulate
from tests.flex.signals import RATE

EMPTY = [0x00040B]


def hex_words(text):
    return [int(word, 16) for word in text.split()]


def items(record, cuts=()):
    """The fragments of a page; `cuts` are the words of each but the last."""
    page = read_page(0, record)
    address, rest, made = address_words(page.pager.address), page.content, []
    if not isinstance(rest, Outgoing):
        return [Item(address, rest, page.priority)]
    type = rest.type
    for room in (*cuts, 87):
        message, rest = rest.cut(room)
        made.append(Item(address, Payload(type, 0, tuple(message)), page.priority))
    return made


def phase(*contents, collapse=0):
    """The words of a phase with these records or items."""
    listed = [item if isinstance(item, Item) else items(item)[0] for item in contents]
    return PhaseBuilder(88, items=listed).build(collapse, 0)


def frame(number, *phases, mode="1600/2", fill=(words.ONES, 0), **frame_word):
    cycle, index = divmod(number % 1920, 128)
    word = words.sealed(words.FrameWord(cycle=cycle, frame=index, **frame_word))
    listed = [*phases, *[EMPTY] * 4][: len(modem.MODES[mode].phases)]
    filled = [[*used, *([*fill] * 88)[len(used) : 88]] for used in listed]
    return modem.MODES[mode].run(word, filled)


def with_word_lost(run, index):
    """Wipe out one word of a 1600/2 frame."""
    deviations = run.deviations.copy()
    deviations[32 + modem.MODES["1600/2"].layout.positions[index]] = 0
    return Run(deviations, run.symbol_rate)


def silence(seconds):
    return Run(np.zeros(round(seconds * 1600), np.float32), 1600)


def audio(*runs):
    return np.concatenate(list(modulate([*runs, dotting(16, 1600, 4800)], RATE, audio=True)))
