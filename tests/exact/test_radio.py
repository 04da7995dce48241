import numpy as np
import pytest

import wsnsim
from tests.support import fates, ring, run
from wsnsim import Link, Scenario
from wsnsim.engines.events.base.packet import Fade, LinkNoise, Packet, scale_and_add
from wsnsim.engines.events.medium.channel import fresh_noise
from wsnsim.radio.energy import FirstOrder
from wsnsim.radio.oqpsk import SNR_AT_SENSITIVITY, bit_error_rate
from wsnsim.radio.path_loss import SPEED_OF_LIGHT_M_PER_S, friis_gain

SENT_W, FREQUENCY_HZ = 0.05035702, SPEED_OF_LIGHT_M_PER_S / 0.125  # this and the values below are ns-3's test vectors


@pytest.mark.parametrize(("db", "rate"), [(5, 7.38e-14), (2, 5.13e-7), (-1, 0.00114), (-4, 0.0391), (-7, 0.175)])
def test_bit_error_rate(db, rate):
    assert bit_error_rate(10 ** (db / 10)) == pytest.approx(rate, rel=0.008, abs=0)  # given to three digits, cut off


def test_one_percent_of_twenty_byte_packets_fail_at_the_sensitivity():
    assert 1 - (1 - bit_error_rate(SNR_AT_SENSITIVITY)) ** 160 == pytest.approx(0.01, rel=1e-4)


@pytest.mark.parametrize(("distance_m", "watts"), [(100, 4.98265e-10), (500, 1.99306e-11)])
def test_friis_and_the_range_that_it_gives(distance_m, watts):
    assert SENT_W * friis_gain(distance_m, FREQUENCY_HZ) == pytest.approx(watts, rel=2e-6, abs=0)
    link = Link(transmit_power_w=SENT_W, frequency_hz=FREQUENCY_HZ, sensitivity_dbm=10 * np.log10(watts) + 30)
    assert link.reach_m(float) == pytest.approx(distance_m, rel=2e-6)
    gained = link.model_copy(update={"transmit_gain_dbi": 12, "receive_gain_dbi": 8})
    assert gained.reach_m(float) == pytest.approx(10 * distance_m, rel=2e-6)


@pytest.mark.parametrize(("distance_m", "watts"), [(10, 4.98265e-9), (40, 7.78539e-11)])
def test_log_distance_and_the_range_that_it_gives(distance_m, watts):
    link = wsnsim.Link(path_loss_exponent=3, reference_distance_m=1, reference_loss_db=40.045997)
    assert SENT_W * link.path_gain(distance_m) == pytest.approx(watts, rel=2e-6, abs=0)
    law = {"path_loss_exponent": 3, "reference_distance_m": 1, "reference_loss_db": 40.045997}
    link = Link(transmit_power_w=SENT_W, sensitivity_dbm=10 * np.log10(watts) + 30, **law)
    assert link.reach_m(float) == pytest.approx(distance_m, rel=2e-6)


@pytest.mark.parametrize(
    ("last_g", "gain", "variance", "noise_gain"), [(2 + 0j, 1, 0.5, 4.25), (1 + 0j, 0.5, 0.125, 1.0625)]
)
def test_two_hops_by_hand(last_g, gain, variance, noise_gain):
    """The first value is a sample of 1 with no noise, and the second one a sample of 0 with a noise draw of 1."""
    packet = Packet(0, 0, 0, np.array([1, 0j]), np.array([0, 1 + 0j]), 1.0)
    for a, noise, g in ((2j, 0.4, -0.5j), (0.5 + 0j, 0.1, last_g)):
        fade = Fade(a, a, 1.0, 1.0, LinkNoise(noise, complex(noise**0.5), 0, True, 1.0, 0.0))
        scale_and_add(packet.values, a, packet.noise_draw, fresh_noise(packet, fade))
        packet.fades += (fade,)
        packet.multiply(g)
    found = [packet.values[0], abs(packet.values[1]) ** 2, packet.noise_variance, packet.noise_gain]
    np.testing.assert_allclose(found, [gain, variance, variance, noise_gain])


@pytest.mark.parametrize(("kind", "lost"), [("analog", "alarm"), ("digital", "faded")])
@pytest.mark.parametrize("engine", ["slotted", "events"])
def test_without_fading_the_range_is_sharp(kind, lost, engine):
    link = {"kind": kind, "fading": "none", "range_m": [244.9, 245.1, 245.1, 245.1]}
    assert fates(run(ring(link=link), engine=engine))[["used", lost]].tolist() == [150, 50]


def test_the_first_order_radio_changes_law_at_87_7_m():
    radio = FirstOrder()
    assert radio.transmit_j(4000, 0, 87) == pytest.approx(4000 * (50e-9 + 10e-12 * 87**2))
    assert radio.transmit_j(4000, 0, 88) == pytest.approx(4000 * (50e-9 + 0.0013e-12 * 88**4))


def test_the_longest_frame_is_127_bytes():
    assert Scenario.load("star-802154", {"mac.payload_bytes": 116})
    with pytest.raises(ValueError, match=r"mac.payload_bytes: 117 bytes .* frame of 128 bytes, .* allows 127"):
        Scenario.load("star-802154", {"mac.payload_bytes": 117})
