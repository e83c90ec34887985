"""The 31 procedures of Appendix 7: each part's rule, limit and needs.

"Art." is the Terminal Facilities Ordinance (端末設備等規則).
"""

from dataclasses import dataclass, replace

from mcacore.lte.events import Layer
from mcacore.lte.rules import (
    barring,
    call_control,
    connections,
    emergency,
    mobility,
    originating,
    random_access,
    readings,
    release,
    relief_access,
    relief_calls,
    retries,
)
from mcacore.lte.rules.findings import Limit, Rule


@dataclass(frozen=True)
class Needs:
    """What must be there for a rule to find anything.

    `layers` holds groups, of each of which one is needed. `ciphered` says that ciphering hides
    the stimulus. With `per_terminal` the rule sees one terminal's radio events at a time.
    """

    layers: tuple[tuple[Layer, ...], ...] = ()
    declarations: tuple[str, ...] = ()
    ciphered: bool = False
    per_terminal: bool = True

    def relief(self, *declarations: str) -> "Needs":
        return replace(self, declarations=("relief_network", *declarations))


@dataclass(frozen=True)
class Part:
    """A part of a procedure; `stimulus` names what a capture without it lacks."""

    id: str
    title: str
    rule: Rule
    needs: Needs
    limit: Limit
    stimulus: str = ""


@dataclass(frozen=True)
class Entry:
    """A procedure. `has_shortcut`: one part is enough if the terminal treats both alike."""

    id: str
    title: str
    parts: tuple[Part, ...]
    has_shortcut: bool = False


def _whole(part: Part) -> Entry:
    return Entry(part.id, part.title, (part,))


def _untimed(source: str) -> Limit:
    return Limit("no time is set", source)


def _unknown(article: str) -> Limit:
    return Limit("unknown", f"a notice under {article}")


_READING = Needs(per_terminal=False)
_SIP = Needs((("sip",),), per_terminal=False)
_MAC = Needs((("mac",),), per_terminal=False)
_RLC = Needs((("mac",),), ciphered=True)
_NAS = Needs((("nas",),), ciphered=True)
_ACCESS = Needs((("rrc", "s1"),))
_HANDOVER = Needs((("rrc", "s1"),), ciphered=True)
_BROADCAST = Needs((("rrc",),))
_RRC = Needs((("rrc",),), ciphered=True)
_NAS_AND_SIP = Needs((("nas",), ("sip",)), ciphered=True, per_terminal=False)

_DISCONNECT, _CALL, _END = (_untimed(f"Art. 32-10 ({item})") for item in (3, 4, 5))
_GIVE_UP = Limit(f"{originating.GIVE_UP_S} s", "Art. 32-11 (1)")
_REDIALS = Limit(
    f"{originating.MAX_REDIALS} redials in {originating.REDIAL_WINDOW_S} s", "Art. 32-11 (2)"
)
_PREAMBLES = Limit("the number that the network sets", "Appendix 7, 4")
_INTERVAL = Limit("the network's interval", "Appendix 7, 13.9")
_ROAMING = _unknown("Art. 32-24-2")

# fmt: off
PROCEDURES = (
    _whole(Part("1.1.1", "Request a connection", connections.requests_connection, _ACCESS,
                _untimed("Art. 32-10 (1)"), "connection request")),
    _whole(Part("1.1.2", "Answer paging", connections.responds_to_paging, _ACCESS,
                _untimed("Art. 32-10 (2)"), "paging for the terminal")),
    Entry("1.1.3", "Release the channel", (
        Part("1.1.3a", "The terminal disconnects", connections.disconnects, _NAS,
             _DISCONNECT, "detach or disconnection by the terminal"),
        Part("1.1.3b", "The network disconnects", connections.is_disconnected, _NAS,
             _DISCONNECT, "detach or deactivation by the network"),
    )),
    _whole(Part("1.2.1", "Place a call", call_control.places_call, _SIP,
                _CALL, "INVITE from the terminal")),
    _whole(Part("1.2.2", "Answer a call", call_control.answers_call, _SIP,
                _CALL, "INVITE to the terminal")),
    Entry("1.2.3", "End a call", (
        Part("1.2.3a", "The terminal hangs up", call_control.hangs_up, _SIP,
             _END, "BYE from the terminal"),
        Part("1.2.3b", "The network hangs up", call_control.is_hung_up_on, _SIP,
             _END, "BYE to the terminal"),
        Part("1.2.3c", "The terminal abandons a call", call_control.abandons_call, _SIP,
             _END, "CANCEL from the terminal"),
    )),
    _whole(Part("2.1", "Stop sending when unanswered", readings.stops_when_unanswered, _READING,
                Limit("unknown", "either Art. 18 (1), 60 s, or Art. 32-11 (1), 128 s"))),
    Entry("2.2", "Give up an automatic call", (
        Part("2.2a", "Busy", originating.gives_up_when_busy, _SIP,
             _GIVE_UP, "call that met 486 or 600"),
        Part("2.2b", "No answer", originating.gives_up_when_unanswered, _SIP,
             _GIVE_UP, "unanswered call"),
    ), has_shortcut=True),
    Entry("2.3", "Limit automatic redials", (
        Part("2.3a", "Busy", originating.redials_when_busy, _SIP,
             _REDIALS, "call that met 486 or 600"),
        Part("2.3b", "No answer", originating.redials_when_unanswered, _SIP,
             _REDIALS, "unanswered call"),
    ), has_shortcut=True),
    _whole(Part("3", "Transmit timing", readings.keeps_transmit_timing, _READING,
                _unknown("Art. 32-12"))),
    Entry("4", "Random access", (
        Part("4a", "Stop once granted", random_access.stops_once_granted, _MAC,
             _unknown("Art. 32-13"), "random access response"),
        Part("4b", "Send when the grant says", random_access.keeps_grant_timing, _MAC,
             Limit("6 subframes, 7 with UL Delay (FDD)", "Appendix 7, 4; numbers: TS 36.213 6.1.1"),
             "random access response"),
        Part("4c", "Repeat when ignored", random_access.repeats_when_ignored, _MAC,
             _PREAMBLES, "unanswered preamble is logged"),
        Part("4d", "Repeat when told to stop", random_access.repeats_when_told_to_stop, _MAC,
             _PREAMBLES, "preamble met a backoff indicator"),
    )),
    _whole(Part("5", "Time alignment", readings.follows_timing_advance, _READING,
                _unknown("Art. 32-14"))),
    Entry("6", "Obey a release", (
        Part("6a", "Confirm", release.confirms_release, _RLC,
             _untimed("Art. 32-18"), "release"),
        Part("6b", "Stop sending", release.stops_after_release, _RLC,
             _untimed("Art. 32-18"), "release"),
    )),
    Entry("7", "Location registration", (
        Part("7a", "Register in a new area", mobility.registers_in_new_area, _NAS,
             _unknown("Art. 32-15"), "change of area"),
        Part("7b", "Do not register again", mobility.registers_once, _NAS,
             _unknown("Art. 32-15"), "registration in a new area"),
    )),
    _whole(Part("8", "Change channel", mobility.changes_channel, _HANDOVER,
                _untimed("Art. 32-16"), "handover command")),
    _whole(Part("9", "Report signal level", mobility.reports_level, _RRC,
                _unknown("Art. 32-17"), "reporting condition")),
    _whole(Part("10", "Stop on a bad signal", readings.stops_on_bad_signal, _READING,
                Limit("transmission stops; no level or time is set", "Art. 32-19"))),
    Entry("11", "Obey barring", (
        Part("11a", "Barring covers the terminal", barring.refrains_when_barred, _BROADCAST,
             Limit("no origination", "Art. 32-21"), "barring that forbids every attempt"),
        Part("11b", "Barring spares the terminal", barring.originates_when_spared, _BROADCAST,
             _untimed("Art. 32-21"), "barring that spares the terminal"),
    )),
    _whole(Part("12.1", "Emergency call", emergency.places_emergency_call, _SIP,
                Limit("a service URN, 110, 118 or 119", "Art. 32-23 para. 1; the form is unknown"),
                "emergency call")),
    _whole(Part("12.2", "Emergency call by fallback", emergency.falls_back, _NAS,
                _untimed("Art. 32-23 para. 1"), "emergency call where IP takes none")),
    _whole(Part("12.3.1", "Next SIM after a refusal", emergency.retries_on_next_line,
                replace(_SIP, declarations=("lines",)),
                Limit(f"{emergency.SWITCH_S} s after silence", "Appendix 7, 12.3"),
                "refused or ignored emergency call")),
    _whole(Part("12.3.2", "Next SIM when voice is refused", emergency.uses_next_line,
                replace(_NAS_AND_SIP, declarations=("lines",)),
                _untimed("Art. 32-23 para. 2"), "PDN Connectivity Reject")),
    _whole(Part("13.1", "Join the relief network", relief_access.joins_when_open,
                _BROADCAST.relief("home_network", "broadcast"),
                _ROAMING, "closed relief network after joining the home network")),
    _whole(Part("13.2", "Call without authentication", relief_access.calls_without_authentication,
                _BROADCAST.relief("broadcast"), _ROAMING, "closed relief network")),
    _whole(Part("13.3", "Return home after the call", relief_access.returns_home,
                _BROADCAST.relief("home_network", "broadcast"),
                _ROAMING, "time with both networks closed")),
    _whole(Part("13.4", "Show the relief network's name", readings.shows_relief_network, _READING,
                Limit("the operator is offered and shown", "Appendix 7, 13.4"))),
    _whole(Part("13.5", "Emergency call after 403", relief_calls.follows_refusal,
                _SIP.relief(), _ROAMING, "403 to an emergency call")),
    _whole(Part("13.6", "Emergency call while barred", relief_calls.calls_while_barred,
                _BROADCAST.relief("access_class"), _ROAMING, "class barring together with SSAC")),
    _whole(Part("13.7", "Emergency call with 184 or 186", relief_calls.calls_with_prefix,
                _SIP.relief(), _ROAMING, "call with such a prefix")),
    _whole(Part("13.8", "Obey the relief network's barring", relief_calls.obeys_relief_barring,
                _BROADCAST.relief("access_class"), _ROAMING, "class barring")),
    Entry("13.9", "Hold back retries", (
        Part("13.9a", "Attach rejected with an interval", retries.waits_after_attach_reject,
             _NAS.relief(), _INTERVAL, "Attach Reject with T3346"),
        Part("13.9b", "Attach rejected without one", retries.waits_own_interval, _NAS.relief(),
             Limit("the terminal's own interval", "Appendix 7, 13.9"),
             "Attach Reject without T3346"),
        Part("13.9c", "After the fifth reject", retries.waits_twelve_minutes, _NAS.relief(),
             Limit(f"no new request for {retries.LONG_WAIT_S} s", "Appendix 7, 13.9"),
             "Attach Reject without T3346"),
        Part("13.9d", "Update rejected with an interval", retries.waits_after_update_reject,
             _NAS.relief(), _INTERVAL, "TAU Reject with T3346"),
        Part("13.9e", "Connect after the interval", retries.asks_again_afterwards,
             Needs((("nas", "rrc"),)).relief(), _INTERVAL, "request rejected with an interval"),
    )),
)
# fmt: on

PARTS = {part.id: part for entry in PROCEDURES for part in entry.parts}
