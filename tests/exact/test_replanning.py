"""Frames and estimates that are on their way when the heads, the neighbours or the slots change."""

import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, fates, ring, run

AGENTS = {"mode": "diffusion", "clustering": "every-node"}
HEADS = {"clustering": {"kind": "nearest", "heads": [0, 1]}}
LEACH = {"clustering": {"kind": "leach", "head_probability": 0.25, "round_steps": 5}}


class FirstLate(wsnsim.Delay):
    """Of each batch of delays, the first is long."""

    late_s: float

    def draw(self, random, count):
        return np.append(self.late_s, np.full(count - 1, 0.6))


@pytest.mark.parametrize("tier", [AGENTS, HEADS | {"mode": "diffusion"}, HEADS])
def test_an_overtaken_estimate_stays_stale_after_its_sender_has_been_away(tier):
    def with_first(late_s):
        timing = {"outages": [{"node": 0, "from_s": 8, "until_s": 10}]}
        tiers = [tier | {"delay_s": FirstLate(late_s=late_s)}]
        return run(ring(nodes=2, steps=20, link=PERFECT, timing=timing, tiers=tiers))

    overtaken, missing = with_first(10.2), with_first(1000)
    assert overtaken["message_fates"].sel(fate="stale") > missing["message_fates"].sel(fate="stale")
    np.testing.assert_allclose(overtaken["msd"], missing["msd"], rtol=1e-12)


@pytest.mark.parametrize("channels", ["per-cluster", "per-tier", "single"])
@pytest.mark.parametrize("slot_s", [0.045, 0.13])  # with the longer, the queues grow
@pytest.mark.parametrize("tier", [LEACH, HEADS, AGENTS | {"neighbor_range_m": 200, "share_samples": True}])
def test_tdma_frames_do_not_collide_as_slots_are_dealt_again(tier, slot_s, channels):
    outages = [{"node": node, "from_s": start, "until_s": start + 4} for node in (1, 3) for start in range(5, 70, 9)]
    keys = {"mac": {"kind": "tdma", "slot_s": slot_s}, "timing": {"offset_s": "random", "outages": outages}}
    result = run(ring({"network.channels": channels}, nodes=8, steps=80, link=PERFECT, tiers=[tier], **keys))
    assert fates(result)["used"] > 100
    assert fates(result)["collided"] == result["message_fates"].sel(fate="collided") == 0


def test_a_waiting_frame_moves_to_its_senders_new_slot():
    """Three members have slots of 0.3 s, until the first fails at 2 s. Node 3 then goes from slot 2 of 3 to 1 of 2."""
    tier = {"clustering": {"kind": "nearest", "heads": [0]}, "mac": "ideal"}
    timing = {"offset_s": 0.9, "outages": [{"node": 1, "from_s": 2}]}
    scenario = ring(steps=4, link=PERFECT, mac={"kind": "tdma", "slot_s": 0.3}, timing=timing, tiers=[tier])
    frames = wsnsim.trace(scenario).frames.query("sender == '3'")
    assert (frames["start_s"] // 0.3).tolist()[:2] == [5, 9]  # and not 8, which is now node 2's
