"""Hand-encoded signalling for synthetic captures. tshark, not this file, says what it means."""

import struct
from ipaddress import ip_address

IMSI = "001010123456789"


def bits(*fields):
    """Unaligned PER: each field is a string of bits, (value, width), or bytes with a length."""
    return "".join(map(_bits_of, fields))


def _bits_of(field):
    if isinstance(field, bytes):
        return "".join(f"{byte:08b}" for byte in bytes([len(field)]) + field)
    return field.replace(" ", "") if isinstance(field, str) else f"{field[0]:0{field[1]}b}"


def packed(*fields):
    text = bits(*fields)
    size = -(-len(text) // 8)
    return int(text.ljust(8 * size, "0"), 2).to_bytes(size)


def flags(*present):
    return "".join("1" if item else "0" for item in present)


# RRC (TS 36.331)


def connection_request(cause, tmsi=None):
    identity = bits("1", (0x1234567, 40)) if tmsi is None else bits("0", (1, 8), (tmsi, 32))
    return packed("0 1 0", identity, (cause, 3), "0")


def reestablishment_request(old_rnti, cause):
    return packed("0 0 0", (old_rnti, 16), (1, 9), (0, 16), (cause, 2), "00")


def connection_reject(wait):
    return packed("0 10 0 00 0", (wait - 1, 4))


def setup_complete(nas, network=1):
    return packed("0 0100 00 0 00 00", (network - 1, 3), nas)


def information_transfer(nas, uplink):
    return packed("0 1001 0 00 0 00" if uplink else "0 0001 00 0 00 0 00", nas)


RECONFIGURATION_COMPLETE = packed("0 0010 00 0 0")
LATER_RECONFIGURATION_COMPLETE = packed("0 0010 01 0 0")  # of another transaction
ADD_BEARER = packed("0 0100 00 0 000 000100", "0 010000 0000", "0 10000", (5, 4), (0, 5))
RELEASE = packed("0 0101 00 0 00 000 01")
RELEASE_FOR_LOAD_BALANCING = packed("0 0101 00 0 00 000 00")


def handover_command(cell, rnti):
    common = bits((0, 10), (0, 11), (0, 21), "0")
    return packed("0 0100 00 0 000 010000", "0 0000", (cell, 9), (4, 3), (rnti, 16), common)


def measurement_config(number):
    return packed("0 0100 00 0 000 100000", "0 00000100000", (0, 5), (number - 1, 5), (0, 10))


def measurement_report(number, neighbour=None):
    cells = "" if neighbour is None else bits("0 00 000 0", (7, 9), "0 10", (neighbour, 7))
    return packed("0 0001 0 000 0 0", flags(cells), (number - 1, 5), (50, 7), (20, 6), cells)


def paging(tmsi):
    return packed("0 1000 0000 0 0 0", (1, 8), (tmsi, 32), "0")


def sib1(networks, area=1, cell=1, barred=False, reserved=False, ims_emergency=False, tdd=None):
    entries = [
        bits("1", (int(code[:3], 16), 12), "0", (int(code[4:], 16), 8), flags(not reserved))
        for code in networks
    ]
    return packed(
        "0 1",
        flags(False, tdd is not None, ims_emergency),
        "0",
        (len(entries) - 1, 3),
        *entries,
        (area, 16),
        (cell, 28),
        flags(not barred),
        (0, 2 + 7 + 6 + 5 + 3 + 5),
        "" if tdd is None else bits((tdd, 3), (0, 4)),
        (0, 8),
        "01 100" if ims_emergency else "",
    )


def barring(factor_index=0, special="00000"):
    return bits((factor_index, 4), "000", special)


def sib2(signalling="", data="", voice="", skip_voice=False, data_for_second_network=None):
    """preambleTransMax is 4."""
    info = bits(flags(signalling, data), "0", signalling, data) if signalling or data else ""
    per_network = ""
    if (own := data_for_second_network) is not None:
        barred = bits("01 0", own) if own else ""
        per_network = bits("000", flags(own), "000000", "001", barred)
    groups = [
        None,
        packed("10", voice) if voice else None,
        None,
        packed(flags(skip_voice, 0, 0, per_network), per_network)
        if skip_voice or per_network
        else None,
    ]
    extensions = bits("0 000011", flags(*groups), *filter(None, groups)) if any(groups) else ""
    common = bits("0 0 0", (0, 10), (1, 4), (0, 9 + 7 + 28 + 9 + 21 + 23 + 1 + 29 + 1))
    head = bits("0 0 0 0 00000 0 0000", flags(extensions, info, False))
    return packed(head, info, common, (0, 19), (0, 7), (0, 3), extensions)


# NAS (TS 24.301)


def plmn(network):
    return bytes.fromhex(network[1] + network[0] + "f" + network[2] + network[5] + network[4])


def _identity(imsi, tmsi):
    if tmsi is not None:
        return b"\x0b\xf6" + plmn("001-01") + b"\x00\x01\x01" + tmsi.to_bytes(4)
    digits = "9" + imsi
    return b"\x08" + bytes.fromhex("".join(digits[i + 1] + digits[i] for i in range(0, 16, 2)))


def attach_request(imsi=IMSI, emergency=False):
    head = bytes([0x07, 0x41, 0x76 if emergency else 0x71])
    return head + _identity(imsi, None) + bytes.fromhex("02 e0e0 0004 0201d011")


def _area_list(areas, consecutive):
    listed = areas[:1] if consecutive else areas
    body = bytes([0x20 * consecutive + len(areas) - 1]) + plmn("001-01")
    body += b"".join(area.to_bytes(2) for area in listed)
    return bytes([len(body)]) + body


def attach_accept(
    areas=(1,), tmsi=7, ims_emergency=True, address="192.0.2.10", consecutive=False, ipv6=None
):
    kind = b"\x0d\x03" + ip_address(ipv6).packed[8:] if ipv6 else b"\x05\x01"
    bearer = bytes.fromhex("5201c1 0109 04 03696d73") + kind + ip_address(address).packed
    return (
        bytes.fromhex("074201 49")
        + _area_list(areas, consecutive)
        + len(bearer).to_bytes(2)
        + bearer
        + b"\x50"
        + _identity(None, tmsi)
        + bytes([0x64, 1, 1 + 2 * ims_emergency])
    )


def tau_request(tmsi=7, periodic=False):
    return bytes([0x07, 0x48, 3 if periodic else 0]) + _identity(None, tmsi)


def tau_accept(*areas):
    return bytes.fromhex("074900 54") + _area_list(areas, False)


def protected(message, header=2):
    return bytes([header << 4 | 7, 1, 2, 3, 4, 5]) + message


ATTACH_COMPLETE = bytes.fromhex("0743 0003 5200c2")
SERVICE_REQUEST = bytes.fromhex("c7 01 0203")
EMERGENCY_FALLBACK = bytes.fromhex("074c02 05f400000007")
FALLBACK = bytes.fromhex("074c00 05f400000007")
PACKET_SERVICE_REQUEST = bytes.fromhex("074c08 05f400000007")
DETACH = bytes.fromhex("0745 71 0b f6 00f110 0001 01 00000007")
NETWORK_DETACH = bytes.fromhex("074502")
DETACH_ACCEPT = bytes.fromhex("0746")
PDN_REJECT = bytes.fromhex("0202d1 1f")
PDN_DISCONNECT = bytes.fromhex("0203d2 05")
DEACTIVATE = bytes.fromhex("5203cd 24")
DEACTIVATE_ACCEPT = bytes.fromhex("5200ce")
DEACTIVATE_ANOTHER = bytes.fromhex("6203cd 24")
CIPHERING_ON = protected(bytes.fromhex("075d 22 00 02e0e0"), header=3)
ATTACH_REJECT = bytes.fromhex("074411")
ATTACH_REJECT_5_MIN = bytes.fromhex("074416 5f0125")
ATTACH_REJECT_T3402_2_MIN = bytes.fromhex("074411 160122")
TAU_REJECT_60_S = bytes.fromhex("074b16 5f011e")
SERVICE_REJECT_1_MIN = bytes.fromhex("074e16 5f0121")
EMERGENCY_SETUP = bytes.fromhex("030e")


# S1AP (TS 36.413) and X2AP (TS 36.423), which share their framing


def s1ap(procedure, elements, outcome=False):
    body = b"\x00" + len(elements).to_bytes(2)
    for number, value in elements.items():
        body += number.to_bytes(2) + bytes([0, len(value)]) + value
    return bytes([0x20 * outcome, procedure, 0, len(body)]) + body


def initial_ue_message(connection, nas, cause, network, area, tmsi=None):
    elements = {
        8: bytes([0, connection]),
        26: bytes([len(nas)]) + nas,
        67: b"\x00" + plmn(network) + area.to_bytes(2),
        134: bytes([cause << 4]),
    }
    return s1ap(12, elements if tmsi is None else {**elements, 96: b"\x00\x40" + tmsi.to_bytes(4)})


def nas_transport(connection, nas, uplink, core_id=None):
    ids = {0: bytes([0, core_id or connection]), 8: bytes([0, connection])}
    return s1ap(13 if uplink else 11, {**ids, 26: bytes([len(nas)]) + nas})


def context_setup_response(connection, core_id=None):
    ids = {0: bytes([0, core_id or connection]), 8: bytes([0, connection])}
    return s1ap(9, ids, outcome=True)


def context_release_command(connection, radio_cause):
    pair = bytes([0, connection, 0, connection])
    return s1ap(23, {99: pair, 2: packed("0 000 0", (radio_cause, 6))})


def s1_paging(tmsi):
    return s1ap(10, {43: b"\x00\x10" + tmsi.to_bytes(4)})


def x2_handover(cell):
    """HandoverRequestAcknowledge and UEContextRelease."""
    ids = {10: b"\x00\x01", 9: b"\x00\x02"}
    command = packed("0 000 0", handover_command(cell, 500))
    return s1ap(0, {**ids, 12: bytes([len(command)]) + command}, outcome=True), s1ap(5, ids)


# IP and files


def ip(source, destination, protocol, payload):
    ends = ip_address(source).packed + ip_address(destination).packed
    if ":" in source:
        return struct.pack("!IHBB", 6 << 28, len(payload), protocol, 64) + ends + payload
    return struct.pack("!BBHIBBH", 0x45, 0, 20 + len(payload), 0, 64, protocol, 0) + ends + payload


def udp(source, destination, payload, ports=(5060, 5060)):
    return ip(source, destination, 17, struct.pack("!4H", *ports, 8 + len(payload), 0) + payload)


def tcp(source, destination, payload, ports, sequence, syn=False):
    header = struct.pack("!2H2I2B3H", *ports, sequence, 1, 0x50, 2 if syn else 0x18, 65535, 0, 0)
    return ip(source, destination, 6, header + payload)


def sctp(source, destination, sequence, messages, protocol):
    chunks = b"".join(
        struct.pack("!BBHIHHI", 0, 3, 16 + len(data), sequence + number, 1, 0, protocol)
        + data.ljust(-(-len(data) // 4) * 4, b"\0")
        for number, data in enumerate(messages)
    )
    return ip(source, destination, 132, struct.pack("!HHII", 40000, 40000, protocol, 0) + chunks)


PCAP_HEADER = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)  # raw IP
EPOCH = 1_775_000_000


def pcap_record(time, packet):
    seconds, micros = divmod(round(time * 1e6), 10**6)
    return struct.pack("<4I", EPOCH + seconds, micros, len(packet), len(packet)) + packet


def read_pcap(path):
    data, packets = path.read_bytes().removeprefix(PCAP_HEADER), []
    while data:
        seconds, micros, size, _ = struct.unpack_from("<4I", data)
        packets.append((seconds - EPOCH + micros / 1e6, data[16 : 16 + size]))
        data = data[16 + size :]
    return packets


def write_pcap(path, packets):
    path.write_bytes(PCAP_HEADER + b"".join(pcap_record(*packet) for packet in packets))
    return path
