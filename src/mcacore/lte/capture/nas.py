"""NAS messages (TS 24.301) to events."""

from collections.abc import Iterator
from ipaddress import IPv6Address

from mcacore.lte import events as ev
from mcacore.lte.capture.context import Context, SeenNas, Stamp
from mcacore.lte.capture.tree import Node
from mcacore.lte.events import NasMessage

_SERVICE_REQUEST = -1  # it has a security header type of its own and no message type
_SERVICE_REQUEST_HEADER = 12
_CIPHERED_HEADERS = (2, 4)
_TYPE_FIELDS = ("nas_eps.nas_msg_emm_type", "nas_eps.nas_msg_esm_type")

# Message type: the message, and whether it is uplink (None: it goes either way).
_MESSAGES = {
    _SERVICE_REQUEST: (NasMessage.SERVICE_REQUEST, True),
    0x41: (NasMessage.ATTACH_REQUEST, True),
    0x42: (NasMessage.ATTACH_ACCEPT, False),
    0x43: (NasMessage.ATTACH_COMPLETE, True),
    0x44: (NasMessage.ATTACH_REJECT, False),
    0x45: (NasMessage.DETACH_REQUEST, None),
    0x46: (NasMessage.DETACH_ACCEPT, None),
    0x48: (NasMessage.TAU_REQUEST, True),
    0x49: (NasMessage.TAU_ACCEPT, False),
    0x4A: (NasMessage.TAU_COMPLETE, True),
    0x4B: (NasMessage.TAU_REJECT, False),
    0x4C: (NasMessage.EXTENDED_SERVICE_REQUEST, True),
    0x4E: (NasMessage.SERVICE_REJECT, False),
    0x50: (NasMessage.GUTI_REALLOCATION, False),
    0x56: (NasMessage.IDENTITY_RESPONSE, True),
    0xC1: (NasMessage.ACTIVATE_BEARER_REQUEST, False),
    0xCD: (NasMessage.DEACTIVATE_BEARER_REQUEST, False),
    0xCE: (NasMessage.DEACTIVATE_BEARER_ACCEPT, True),
    0xD1: (NasMessage.PDN_CONNECTIVITY_REJECT, False),
    0xD2: (NasMessage.PDN_DISCONNECT_REQUEST, True),
}
_PERIODIC_UPDATE = 3
_EMERGENCY_ATTACH = 6
_EMERGENCY_FALLBACK = 2
_PACKET_SERVICES = range(8, 12)
_T3346, _T3402 = 0x5F, 0x16
_TIMER_UNITS_S = {0: 2, 1: 60, 2: 360, 7: 0}  # TS 24.008 10.5.7.3; other units mean a minute
_COPY_WINDOW_S = 1.0


class NasTranslator:
    """Drops copies, and tells ciphered messages from readable ones."""

    def __init__(self, layers: set[ev.Layer]) -> None:
        self._layers = layers
        self._ciphering = False

    def events(
        self, node: Node, context: Context, stamp: Stamp, uplink: bool | None, *, bare: bool = False
    ) -> Iterator[ev.Event]:
        """`uplink` is what the carrier says; a `bare` message was logged without a carrier."""
        header = node.number("nas_eps.security_header_type")
        context.has_plain_nas |= bare and header == 0
        if self._is_ciphered(node, context, header, bare):
            if not context.has_plain_nas:
                yield ev.Ciphered(
                    **stamp, connection=context.label, direction=ev.direction_of(bool(uplink))
                )
            return
        self._layers.add("nas")
        types = tuple(kind for name in _TYPE_FIELDS for kind in node.numbers(name))
        if header == _SERVICE_REQUEST_HEADER:
            types = (_SERVICE_REQUEST,)
        if not types:
            return
        uplink = _direction(node, types[0], uplink, context)
        seen = SeenNas(types, uplink, _bearer(node), bare, stamp["time"])
        is_copy = context.last_nas is not None and _is_copy(seen, context.last_nas)
        context.last_nas = seen._replace(is_copy=is_copy)
        if is_copy:
            return
        for kind in types:
            if kind in _MESSAGES:
                # A log strips the security header from its bare copies.
                protected = bare or bool(header)
                yield _event(node, _MESSAGES[kind][0], uplink, protected, context, stamp)

    def _is_ciphered(self, node: Node, context: Context, header: int | None, bare: bool) -> bool:
        # tshark guesses that ciphering is null, and now and then makes a message out of noise.
        if (algorithm := node.number("nas_eps.emm.toc")) is not None and header in (0, 3):
            self._ciphering = context.nas_ciphered = algorithm != 0
        ciphering = self._ciphering if context.nas_ciphered is None else context.nas_ciphered
        if ciphering and header in _CIPHERED_HEADERS and not bare:  # a NAS log is deciphered
            return True
        # Wireshark 4.6 shows the "ciphered" bytes also where it goes on to read them.
        return bool(node.find("nas_eps.ciphered_msg")) and not node.find(*_TYPE_FIELDS)


def _is_copy(message: SeenNas, last: SeenNas) -> bool:
    """A diagnostic log holds a message twice: alone, and inside RRC, which may be much later."""
    if (message.types, message.uplink, message.bearer) != (last.types, last.uplink, last.bearer):
        return False
    completes_pair = message.bare != last.bare and not last.is_copy
    return completes_pair or abs(message.time - last.time) < _COPY_WINDOW_S


def _direction(node: Node, kind: int, carrier: bool | None, context: Context) -> bool:
    message, fixed = _MESSAGES.get(kind, (None, None))
    if fixed is not None:
        return fixed
    if carrier is not None:
        return carrier
    if message == NasMessage.DETACH_REQUEST:
        return bool(node.find("nas_eps.emm.switch_off"))
    return not (context.last_nas and context.last_nas.uplink)


def _event(
    node: Node, message: NasMessage, uplink: bool, protected: bool, context: Context, stamp: Stamp
) -> ev.Nas:
    emergency_bearers = node.number("nas_eps.emm.emc_bs")
    timers = dict(_timers(node))
    address, second_address, *_ = *_addresses(node), None, None
    return ev.Nas(
        **stamp,
        connection=context.label,
        message=message,
        direction=ev.direction_of(uplink),
        network=context.network,
        area=context.area,
        areas=tuple(node.numbers("nas_eps.emm.tai_tac")),
        periodic=node.number("nas_eps.emm.update_type_value") == _PERIODIC_UPDATE,
        emergency=node.number("nas_eps.emm.eps_att_type") == _EMERGENCY_ATTACH
        or node.number("nas_eps.emm.service_type") == _EMERGENCY_FALLBACK,
        ims_emergency=None if emergency_bearers is None else bool(emergency_bearers),
        t3346_s=timers.get(_T3346) or None,
        t3402_s=timers.get(_T3402),
        protected=protected,
        imsi=node.text("e212.imsi") or None,
        tmsi=node.number("nas_eps.emm.m_tmsi"),
        address=address,
        second_address=second_address,
        packet_service=node.number("nas_eps.emm.service_type") in _PACKET_SERVICES,
        bearer=_bearer(node),
    )


def _timers(node: Node) -> Iterator[tuple[int | None, int]]:
    """T3346 and T3402 share their fields; the element identifier beside them tells which."""
    for child in node.children:
        if any(part.name == "gsm_a.gm.gmm.gprs_timer2" for part in child.children):
            unit = child.number("gsm_a.gm.gmm.gprs_timer2_unit") or 0
            value = child.number("gsm_a.gm.gmm.gprs_timer2_value") or 0
            yield child.number("gsm_a.gm.elem_id"), value * _TIMER_UNITS_S.get(unit, 60)


def _bearer(node: Node) -> int | None:
    return node.number("nas_eps.bearer_id")


def _addresses(node: Node) -> Iterator[str]:
    if ipv4 := node.text("nas_eps.esm.pdn_ipv4"):
        yield ipv4
    if interface := node.bits("nas_eps.esm.pdn_ipv6_if_id", 64):
        yield str(IPv6Address(interface))
