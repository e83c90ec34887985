import numpy as np
import pytest

from mcacore import t86
from mcacore.phy import g7221
from mcacore.t86 import messages
from mcacore.t86.calls import Listener
from tests.t86.common import snr_db, vowel
from tests.t86.link import RATE, receive, send

SLOT = 640  # samples
FIRST_VOICE_FRAME = 16


@pytest.fixture(scope="module")
def broadcast():
    start = {"message": "broadcast_start", "fields": {"call_number": 5, "station_id_1": 77}}
    return send([start], speech=vowel(2))


def events(records):
    return [record["broadcast"] for record in records if "broadcast" in record]


def without(samples, first_slot, count):
    damaged = samples.copy()
    damaged[first_slot * SLOT + 50 : (first_slot + count) * SLOT + 50] = 0
    return damaged


def test_speech_survives_the_whole_chain(broadcast):
    records = receive(broadcast, voice=True)
    assert snr_db(t86.SpeechDecoder().feed(records)[320:], vowel(2)) > 15
    assert [event["event"] for event in events(records)] == ["start", "end"]


def test_a_running_broadcast_is_joined_and_then_identified(broadcast):
    join, update, end = events(receive(broadcast[(24 * 6 + 1) * SLOT :]))
    assert (join["event"], join["call_number"], join["everyone"]) == ("join", None, None)
    assert (update["event"], update["call_number"], update["addressees"]) == ("update", 5, [77])
    assert (end["event"], end["cause"]) == ("end", "normal")


@pytest.mark.parametrize(("silence", "cause"), [(0, "end_of_input"), (7, "timeout")])
def test_a_broadcast_that_breaks_off(broadcast, silence, cause):
    receiver = t86.Receiver(RATE)
    live = receiver.feed(np.pad(broadcast[: 2 * RATE], (0, silence * RATE)))
    assert len(events(live)) == 1 + (cause == "timeout")
    last = (live + receiver.flush())[-1]
    assert (last["message"], last["hex"], last["broadcast"]["cause"]) == ("none", "", cause)


@pytest.mark.parametrize(("slots", "lost"), [(1, 1), (3, 2), (6, 4), (49, 33)])
def test_missing_bursts_keep_their_place_in_the_audio(broadcast, slots, lost):
    whole = t86.SpeechDecoder().feed(receive(broadcast, voice=True))
    records = receive(without(broadcast, (FIRST_VOICE_FRAME + 5) * 6 + 1, slots), voice=True)
    audio = t86.SpeechDecoder().feed(records)
    assert events(records)[-1]["lost_frames"] == lost
    assert len(audio) == len(whole)
    assert snr_db(audio[-6400:], whole[-6400:]) > 15
    assert audio[20 * 320 : 21 * 320].std() > 1000  # concealed
    assert not audio[22 * 320 : (20 + lost) * 320].any()  # then muted


def test_each_broadcast_starts_a_fresh_codec(broadcast):
    once = t86.SpeechDecoder().feed(receive(broadcast, voice=True))
    twice = t86.SpeechDecoder().feed(receive(np.tile(broadcast, 2), voice=True))
    np.testing.assert_array_equal(twice, np.tile(once, 2))


def test_colliding_frames_are_counted_and_kept():
    frames = np.random.default_rng(1).integers(256, size=(200, 40), dtype=np.uint8)
    frames[:, :8] = g7221.encode(vowel(0.1))[2, :8]
    faults = g7221.inspect(frames, forward_bits=190)
    receiver = t86.Receiver(RATE, voice=True)
    records = receiver.feed(send({"hex": f.tobytes().hex()} for f in frames)) + receiver.flush()
    flags = [record["fields"]["collided"] for record in records if record["message"] == "voice"]
    assert flags == (faults[faults != g7221.BAD] == g7221.COLLIDED).tolist()
    assert 0 < receiver.counts["voice_collisions"] == sum(flags) < len(flags)


def test_another_call_replaces_the_open_one():
    starts = [{"message": "broadcast_start", "fields": {"call_number": n}} for n in (1, 1, 2)]
    story = [(e["event"], e["call_number"], e.get("cause")) for e in events(receive(send(starts)))]
    assert story == [
        ("start", 1, None),
        ("end", 1, "replaced"),
        ("start", 2, None),
        ("end", 2, "end_of_input"),
    ]


def test_station_numbers_are_masked_and_gathered():
    listener = Listener()
    listener.hear(0, messages.PchIdle(id_bits_code=2))
    first = messages.StaggeredBroadcastStart(station_id_1=0xF405, station_id_2=9)
    assert listener.hear(1, first)["addressees"] == [5]
    assert listener.hear(2, first) is None
    second = messages.StaggeredBroadcastStart(station_id_1=0x400, station_id_2=9, id_2_valid=1)
    update = listener.hear(3, second)
    assert (update["event"], update["everyone"], update["addressees"]) == ("update", True, [5, 9])


def test_only_its_own_release_ends_a_broadcast_and_a_stale_flag_opens_none():
    listener = Listener()
    listener.hear(0, messages.BroadcastStart(call_number=3))
    assert listener.hear(1, messages.ForcedRelease(call_number=4)) is None
    assert listener.hear(2, messages.ForcedRelease(cause=1))["cause"] == "cut_off_by_master"
    assert listener.hear(3, messages.ScchIdle(broadcast_active=1)) is None
    assert listener.hear(4, messages.ScchIdle(broadcast_active=1, media=3))["media"] == "text"


def test_what_is_learnt_late_completes_a_broadcast():
    listener = Listener()
    listener.hear(0.0, messages.BroadcastStart(station_id_1=0xFF05))
    listener.hear(0.1, messages.PchIdle(id_bits_code=0))
    assert listener.end("normal")["addressees"] == [5]
    listener.join(1.0, media=1)
    listener.hear(1.1, messages.NumberNotification(call_number=9, municipality_code=13208))
    assert listener.end("normal")["call_number"] == 9
