"""STD-T86 in white noise: the share of the bursts sent that come out right.

500 frames at 48 kS/s, the carrier 100 Hz off, the seed given. A voice burst counts if its protected
part is right. The peer's figures were measured once by the same method (version of 2026-08-19).
"""

import pytest

from mcacore.dsp import propagation
from tests.t86.link import MUNICIPALITY, RATE, Link, receive

PEER = {"idle": {8: 26.6, 10: 79.2}, "busy": {8: 25.6, 10: 82.4}, "voice": {8: 8.0, 10: 68.6}}
TARGET_DB = {"idle": 8, "busy": 8, "voice": 9}
TITLES = {"idle": "control, idle channel", "busy": "control, during voice", "voice": "voice"}


@pytest.fixture(scope="module")
def links():
    return Link(500, voice=False), Link(500)


@pytest.mark.parametrize("es_n0_db", range(5, 11))
def test_white_noise(figure, links, es_n0_db):
    idle, busy = (link.score(link.noisy(es_n0_db), municipality=MUNICIPALITY) for link in links)
    for kind, share in (("idle", idle.control), ("busy", busy.control), ("voice", busy.voice)):
        is_target, peer = es_n0_db == TARGET_DB[kind], PEER[kind].get(es_n0_db)
        figure(
            f"STD-T86 {TITLES[kind]}, Es/N0 {es_n0_db} dB",
            f"{100 * share:.1f} %",
            peer=f"symysak/arib: {peer} %" if peer else "",
            target="90 %" if is_target else "",
            met=share >= 0.9 if is_target else None,
        )
    figure(f"STD-T86 wrong but accepted, of 2,500, Es/N0 {es_n0_db} dB", str(busy.wrong))


def test_noise_is_not_taken_for_bursts(figure, links):
    noise = propagation.white_noise(300 * RATE, seed=1)
    false = len(receive(noise, voice=True))
    figure("STD-T86 records from 300 s of noise", str(false), target="0", met=false == 0)
    idle, false = links[0], 0
    for es_n0_db in (6, 9, 12, 17):
        records = receive(idle.noisy(es_n0_db, seed=2), voice=True, keep_failed=True)
        false += sum(record.get("channel") == "TCH" for record in records)
    figure("STD-T86 voice bursts in 10,000 empty slots", str(false), target="0", met=false == 0)
