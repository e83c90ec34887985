"""Segmentation and the LAPDM link. Events and time go in, and actions come out."""

from mcacore.t79.procedures.link import Action, Deliver, Established, Link, Released, Send
from mcacore.t79.procedures.segmentation import DamagedFrame, Reassembler, segment

__all__ = [
    "Action",
    "DamagedFrame",
    "Deliver",
    "Established",
    "Link",
    "Reassembler",
    "Released",
    "Send",
    "segment",
]
