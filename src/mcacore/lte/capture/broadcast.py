"""SIB1 and SIB2 (TS 36.331) to events."""

from mcacore.lte import events as ev
from mcacore.lte.capture.context import Stamp
from mcacore.lte.capture.tree import Node

# tshark shows an enumeration's index, not its value.
_BARRED = _RESERVED = 0
_MAX_PREAMBLES = dict(enumerate((3, 4, 5, 6, 7, 8, 10, 20, 50, 100, 200)))
_BARRING_PERCENT = (0, 5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 75, 80, 85, 90, 95)


def cell(sib1: Node, stamp: Stamp) -> ev.Cell:
    networks, reserved = [], []
    country = ""
    for entry in sib1.all("lte-rrc.PLMN_IdentityInfo_element"):
        # An entry without a country code inherits the one before.
        country = _digits(entry.find("lte-rrc.mcc")) or country
        networks.append(f"{country}-{_digits(entry.find('lte-rrc.mnc'))}")
        if entry.number("lte-rrc.cellReservedForOperatorUse") == _RESERVED:
            reserved.append(networks[-1])
    return ev.Cell(
        **stamp,
        networks=tuple(networks),
        area=sib1.bits("lte-rrc.trackingAreaCode", 16) or 0,
        cell_id=sib1.bits("lte-rrc.cellIdentity", 28) or 0,
        barred=sib1.number("lte-rrc.cellBarred") == _BARRED,
        reserved=tuple(reserved),
        ims_emergency=bool(sib1.find("lte-rrc.ims_EmergencySupport_r9")),
        tdd_config=sib1.number("lte-rrc.subframeAssignment"),
    )


def access_control(sib2: Node, network: str | None, index: int, stamp: Stamp) -> ev.AccessControl:
    """SIB2 for the network at `index` (from 1) of SIB1's list."""
    scope, suffix, ssac_suffix = sib2, "", "_r9"
    skips = [node for node in sib2.children if node.name != "lte-rrc.ac_BarringPerPLMN_List_r12"]
    for entry in sib2.all("lte-rrc.AC_BarringPerPLMN_r12_element"):
        if entry.number("lte-rrc.plmn_IdentityIndex_r12") == index:
            # A network's own entry replaces all of the common parameters (5.3.3.2).
            scope, suffix, ssac_suffix, skips = entry, "_r12", "_r12", entry.children
    attempts = sib2.number("lte-rrc.preambleTransMax")
    return ev.AccessControl(
        **stamp,
        network=network,
        signalling=_barring(scope.find(f"lte-rrc.ac_BarringForMO_Signalling{suffix}_element")),
        data=_barring(scope.find(f"lte-rrc.ac_BarringForMO_Data{suffix}_element")),
        voice=_barring(scope.find(f"lte-rrc.ssac_BarringForMMTEL_Voice{ssac_suffix}_element")),
        skip_for_voice=bool(
            Node("", children=skips).find("lte-rrc.ac_BarringSkipForMMTELVoice_r12")
        ),
        max_preambles=None if attempts is None else _MAX_PREAMBLES.get(attempts),
        reduced_latency=bool(sib2.find("lte-rrc.reducedCP_LatencyEnabled_r15")),
    )


def _digits(node: Node | None) -> str:
    return "".join(node.texts("lte-rrc.MCC_MNC_Digit")) if node else ""


def _barring(node: Node | None) -> ev.Barring | None:
    if node is None or (factor := node.number("lte-rrc.ac_BarringFactor")) is None:
        return None
    bits = node.bits("lte-rrc.ac_BarringForSpecialAC", 5) or 0
    classes = tuple(number for number in range(11, 16) if bits >> (15 - number) & 1)
    return ev.Barring(_BARRING_PERCENT[factor] / 100, classes)
