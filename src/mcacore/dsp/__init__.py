"""Filters, resampling, mixing and modems. Time is the last axis; leading axes are a batch."""

from typing import TYPE_CHECKING

from mcacore._lazy import on_first_use
from mcacore.dsp.channeliser import Channeliser
from mcacore.dsp.design import lowpass_taps, rrc_taps
from mcacore.dsp.fir import Fir, upfirdn
from mcacore.dsp.fm import FmDiscriminator
from mcacore.dsp.mixing import Mixer, mix
from mcacore.dsp.resampling import Resampler, Tuner

if TYPE_CHECKING:
    from mcacore.dsp import propagation
    from mcacore.dsp.m16qam import M16qam
    from mcacore.dsp.qam import qam16_demap, qam16_map
else:
    __getattr__, __dir__ = on_first_use(
        __name__, {"m16qam": ["M16qam"], "propagation": [], "qam": ["qam16_demap", "qam16_map"]}
    )

__all__ = [
    "Channeliser",
    "Fir",
    "FmDiscriminator",
    "M16qam",
    "Mixer",
    "Resampler",
    "Tuner",
    "lowpass_taps",
    "mix",
    "propagation",
    "qam16_demap",
    "qam16_map",
    "rrc_taps",
    "upfirdn",
]
