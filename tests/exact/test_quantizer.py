"""Quantized links: their levels, payloads and warnings."""

import json

import numpy as np
import pytest

import wsnsim
from tests.ingredients import HEADS, REAL
from tests.support import PARAMETER, PERFECT, assert_mean, assert_same, cross_checked, ring, run, stacked, windows_of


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
    star, relayed = (cross_checked(ring(link=link(3, 2), tiers=tiers)) for tiers in ([], [HEADS | {"mode": "relay"}]))
    np.testing.assert_allclose(relayed["msd"], star["msd"], rtol=1e-9)
    assert relayed["clipped_share"] == star["clipped_share"]


def test_a_tiers_link_rounds_estimates_and_leaves_samples_alone():
    tier = {"clustering": {"heads": [0]}, "link": link(3, 0.5)}
    data = cross_checked(ring(REAL, link=PERFECT, tiers=[tier]))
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
    data = cross_checked(ring(overrides, link=PERFECT, mac={"bit_rate_bps": 1000}, energy=energy))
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


class RealRegressors(wsnsim.Source):
    parameter: complex = 0.5
    complex_from: int = 10**9

    def truth(self, random, times_s):
        return np.full(3, self.parameter)

    def regressors(self, random, node):
        for number in range(10**9):
            yield random.normal(size=3) * (1j if number >= self.complex_from else 1)


class Turning(wsnsim.Sender):
    def decide(self, state, sample):
        return sample.replace(regressors=sample.regressors * (0.6 + 0.8j))


class RealPart(wsnsim.Sender):
    def decide(self, state, sample):
        return sample.replace(regressors=sample.regressors.real, measurement=sample.measurement.real)


@pytest.mark.parametrize("supplier", ["source", "recording"])
@pytest.mark.parametrize(
    ("engine", "keys"),
    [
        ("slotted", {}),
        ("events", {"tiers": [HEADS | {"mode": "relay"}]}),
        ("events", {"tiers": [HEADS | {"feedback": True, "link": link()}], "link": PERFECT}),
        ("events", {"sender": {"kind": "censoring", "threshold": 0.3}, "fusion": {"broadcast_every": 1}}),
    ],
)
def test_supplied_real_data_is_rounded_as_if_declared_real(supplier, engine, keys, tmp_path):
    signal = {"source": RealRegressors(), "noise_variance": 0.01, "regressor_noise_variance": 0.01}
    if supplier == "recording":
        numbers = np.random.default_rng(0).normal(size=(200, 2))
        rows = [f"{row // 4},{row % 4},{u},{u + v / 9}" for row, (u, v) in enumerate(numbers)]
        (tmp_path / "r.csv").write_text("\n".join(["t,n,u,d", *rows]))
        columns = {"time_column": "t", "node_column": "n", "target_column": "d", "regressor_columns": ["u"]}
        signal = {"recording": {"file": tmp_path / "r.csv", **columns}}
    scenario = ring(**{"signal": signal, "link": link() | {"noise_variance": 0.01}} | keys)
    found, declared = (run(scenario.replace({"signal.values": each}), engine=engine) for each in ("complex", "real"))
    assert_same(found, declared)
    assert not found["mean_error"].sel(part="imag").any()
    assert not ring(signal=scenario.signal).signal.real


@pytest.mark.parametrize(
    ("engine", "keys", "parts"),
    [
        ("slotted", {"signal": {"source": RealRegressors(parameter=0.5j)}}, 1),
        ("events", {"signal": {"source": RealRegressors(parameter=0.5j)}}, 1),
        ("events", {"sender": RealPart()}, 1),
        ("events", {"sender": Turning(), "signal": {"parameter": [1, 0], "values": "real"}}, 2),
    ],
)
def test_estimators_are_told_the_variance_that_rounding_added(engine, keys, parts):
    exact, rounded = (windows_of(ring(link=each, **keys), engine=engine) for each in (PERFECT, link(5, 8)))
    errors = stacked(rounded, "regressors") - stacked(exact, "regressors")
    assert errors.imag.any() == (parts == 2)
    np.testing.assert_allclose(stacked(rounded, "noise_variance"), parts * 0.5**2 / 12)
    assert_mean(np.abs(errors.ravel()) ** 2, parts * 0.5**2 / 12)
    assert np.abs((stacked(rounded, "measurements") - stacked(exact, "measurements")).imag).max() <= 0.25


def test_a_senders_real_samples_give_real_estimates_through_noisy_links_and_heads():
    data = cross_checked(
        ring(sender=RealPart(), link=link() | {"noise_variance": 0.01}, tiers=[HEADS | {"feedback": True}])
    )
    assert not (np.imag(PARAMETER) - data["mean_error"].sel(part="imag").values).any()


def test_a_source_that_turns_complex_later_is_rounded_in_both_parts():
    windows = windows_of(ring(signal={"source": RealRegressors(complex_from=30)}, link=link()))
    np.testing.assert_allclose(stacked(windows[30:], "regressors").imag / 0.5 % 1, 0.5)
