"""Quantized links: their levels, payloads and warnings."""

import json

import numpy as np
import pytest

import wsnsim
from tests.exact.test_signals import HEADS, REAL, stacked
from tests.support import PERFECT, ring, run, windows_of


def link(bits=4, full_scale=4):
    return PERFECT | {"quantizer": {"bits": bits, "full_scale": full_scale}}


@pytest.mark.parametrize("engine", ["slotted", "events"])
def test_each_part_goes_to_the_nearest_level_and_clipping_is_counted(engine):
    def parts(scenario):
        windows = windows_of(scenario, engine=engine)
        return np.column_stack([stacked(windows, "regressors"), stacked(windows, "measurements")]).view(float).ravel()

    scenario, exact, levels = ring(link=link(2, 1)), parts(ring(link=PERFECT)), np.array([-0.75, -0.25, 0.25, 0.75])
    nearest = levels[np.abs(exact[:, None] - levels).argmin(axis=1)]
    np.testing.assert_array_equal(parts(scenario), nearest)
    result, clipped = wsnsim.run(scenario, engine=engine, workers=1), np.abs(exact) > 1
    network = json.loads(json.dumps(result.summary()))["network"]
    assert (network["clipped"], network["clipped_share"]) == (clipped.sum(), clipped.mean())
    assert network["clipping_error_ratio"] == pytest.approx(np.mean(clipped * (exact - nearest) ** 2) / (0.25 / 12))
    assert "Numbers clipped in samples" in str(result)
    assert "The quantizer clipped" in str(result.warnings)
    assert "clipped" not in str(wsnsim.run(ring(link=link(4, 5)), workers=1).warnings)


def test_values_on_the_grid_gain_nothing_on_further_hops():
    star, relayed = (run(ring(link=link(3, 2), tiers=tiers)) for tiers in ([], [HEADS | {"mode": "relay"}]))
    np.testing.assert_allclose(relayed["msd"], star["msd"], rtol=1e-9)
    assert relayed["clipped_share"] == star["clipped_share"]


def test_a_tiers_link_rounds_estimates_and_leaves_samples_alone():
    tier = {"clustering": {"heads": [0]}, "link": link(3, 0.5)}
    data = run(ring(REAL, link=PERFECT, tiers=[tier]))
    estimates = REAL["signal.parameter"] - data["mean_error"].values[..., 0]
    np.testing.assert_allclose(estimates / 0.125 % 1, 0.5)
    assert data["message_clipped"] > 0 and "clipped" not in data
    assert "numbers in estimates" in data.attrs["warnings"]


@pytest.mark.parametrize(
    ("overrides", "payload_bytes"),
    [
        ({}, 32),
        (REAL, 16),
        ({"link": link(5)}, 5),
        (REAL | {"link": link(5)}, 3),
        ({"link": link(5), "mac.payload_bytes": 9}, 9),
    ],
)
def test_airtime_and_energy_follow_the_bits(overrides, payload_bytes):
    energy = {"free_space_j_per_bit_m2": 1e-30, "multipath_j_per_bit_m4": 1e-40}
    data = run(ring(overrides, link=PERFECT, mac={"bit_rate_bps": 1000}, energy=energy))
    assert data["mean_latency_s"] == pytest.approx(8 * payload_bytes / 1000)
    assert data["energy_j"] == pytest.approx(200 * 8 * payload_bytes * 50e-9)


@pytest.mark.parametrize(
    ("keys", "message", "remedy"),
    [
        (REAL | {"mac.payload_bytes": 7}, "4 real numbers arrive unrounded", {"mac.payload_bytes": 8}),
        ({"link": PERFECT, "mac.payload_bytes": 4}, "a link.quantizer", {"link": link(4)}),
        ({"link": link(4), "mac.payload_bytes": 3}, "they take 4 bytes", {"mac.payload_bytes": 4}),
        ({"link": link(2)}, "has a step of 2", {"link": link(3)}),
    ],
)
def test_too_few_bytes_or_bits_are_warned_of_until_mended(keys, message, remedy):
    scenario = ring(keys, energy="first-order")
    assert message in str(wsnsim.run(scenario, workers=1).warnings)
    assert message not in str(wsnsim.run(scenario.replace(remedy), workers=1).warnings)


def test_theory_and_analog_links_say_why_not():
    assert "link.quantizer" in wsnsim.predict(ring(link=link())).estimators["clms"].note
    with pytest.raises(wsnsim.InputError, match=r"link\.quantizer: is for digital links"):
        ring({"link.quantizer": {"bits": 4, "full_scale": 3}})
