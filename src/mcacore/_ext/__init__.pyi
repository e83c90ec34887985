# A kernel is typed by its twin: `_dispatch.kernel` supplies the back end, which comes first.
from mcacore.reference import bch as bch
from mcacore.reference import bursts as bursts
from mcacore.reference import channel as channel
from mcacore.reference import code_words as code_words
from mcacore.reference import crc as crc
from mcacore.reference import dqpsk as dqpsk
from mcacore.reference import equaliser as equaliser
from mcacore.reference import filters as filters
from mcacore.reference import fsk as fsk
from mcacore.reference import g7221 as g7221
from mcacore.reference import interleave as interleave
from mcacore.reference import m16qam as m16qam
from mcacore.reference import samples as samples
from mcacore.reference import scrambler as scrambler
from mcacore.reference import slot_sync as slot_sync
from mcacore.reference import viterbi as viterbi
