import numpy as np
import pytest
from scipy import integrate, stats

import wsnsim
from tests.support import PERFECT, Spy, paper, ring, run
from wsnsim import Scenario
from wsnsim.scenario.model import setup_of
from wsnsim.theory.closed_form.link_moments import link_moments

CASES = {
    "fading": paper(),
    "link failure": Scenario.load("paper-link-failure"),
    "error": paper({"link.estimation_error_variance": 0.1}),
}
REFERENCE = [  # MSD after 100 and 500 updates and steady; bias; limits of the step size
    (
        "fading",
        "clms",
        "-4.428 -13.413 -14.873",
        [-0.12928 - 0.00718j, -0.04560 + 0.02997j, 0.10351 - 0.00718j],
        "0.6082 0.2779",
    ),
    ("fading", "bc-clms", "-4.723 -20.838 -25.663", [0, 0, 0], "0.6870 0.2729"),
    (
        "link failure",
        "clms",
        "-4.627 -17.772 -22.456",
        [-0.05028 - 0.00320j, -0.01773 + 0.01206j, 0.04139 - 0.00320j],
        "0.6574 0.3065",
    ),
    ("link failure", "bc-clms", "-4.734 -21.690 -29.762", [0, 0, 0], "0.6870 0.3058"),
    (
        "error",
        "clms",
        "-4.245 -12.814 -14.249",
        [-0.13984 - 0.00760j, -0.04935 + 0.03227j, 0.11149 - 0.00760j],
        "0.6265 0.2850",
    ),
    ("error", "bc-clms", "-4.543 -20.251 -25.675", [0, 0, 0], "0.7158 0.2778"),
]


@pytest.mark.parametrize(("case", "name", "msd_db", "bias", "limits"), REFERENCE)
def test_reference_values_to_their_printed_digits(case, name, msd_db, bias, limits):
    theory = wsnsim.predict(CASES[case]).estimators[name]
    assert " ".join(f"{db:.3f}" for db in [*10 * np.log10(theory.msd[[99, 499]]), theory.steady_msd_db]) == msd_db
    np.testing.assert_allclose(theory.bias.round(5), bias, atol=1e-12)
    assert f"{theory.max_step_size_mean:.4f} {theory.max_step_size_mean_square:.4f}" == limits


def test_success_probabilities_are_the_papers():
    shares = wsnsim.predict("paper-fading").success_probability
    assert [round(share, 3) for share in shares.values()] == [0.342, 0.336, 0.415, 0.363, 0.473]


@pytest.mark.parametrize(("case", "low_by_db"), [("link failure", 0.255), ("fading", 0.644)])
def test_the_papers_approximation_is_low(case, low_by_db):
    theory = wsnsim.predict(CASES[case]).estimators["bc-clms"]
    assert theory.steady_msd_db - theory.paper_approximation_msd_db == pytest.approx(low_by_db, abs=0.001)


def test_the_approximation_becomes_exact_for_small_steps_without_fading():
    theory = wsnsim.predict(CASES["link failure"].replace({"estimators.*.step_size": 1e-6, "link.noise_variance": 0}))
    each = theory.estimators["bc-clms"]
    assert each.paper_approximation_msd_db == pytest.approx(each.steady_msd_db, abs=1e-4)


def test_scalar_lms_by_hand():
    """With E|u|⁴ = 2r²: P ← (1 − 2μr + 2μ²r²) P + μ²rσ²."""
    mu, r, noise = 0.3, 1.5, 0.2
    signal = {"parameter": [1 + 1j], "regressor_variance": r, "noise_variance": noise}
    scenario = ring(nodes=1, signal=signal, link=PERFECT, estimators=[{"kind": "clms", "step_size": mu}], steps=5)
    theory, factor = wsnsim.predict(scenario).estimators["clms"], 1 - 2 * mu * r + 2 * (mu * r) ** 2
    steady = mu * noise / (2 - 2 * mu * r)
    np.testing.assert_allclose(theory.msd, steady + (2 - steady) * factor ** np.arange(1, 6))
    assert 10 ** (theory.steady_msd_db / 10) == pytest.approx(steady)
    assert (theory.max_step_size_mean, theory.max_step_size_mean_square) == pytest.approx((2 / r, 1 / r))


def test_the_curve_ends_at_the_fixed_point_even_over_many_chunks():
    scenario = ring({"signal.drift_variance_per_s": 1e-4}, link=PERFECT, steps=70_000)
    theory = wsnsim.predict(scenario).estimators["clms"]
    np.testing.assert_allclose(10 * np.log10(theory.msd[2000:]), theory.steady_msd_db, atol=1e-9)


@pytest.mark.parametrize("error", [0, 0.1])
@pytest.mark.parametrize("fading", [{"kind": "rician", "k_factor": 0}, {"kind": "nakagami", "m": 1}])
def test_quadrature_gives_the_closed_forms_where_a_law_is_rayleigh(fading, error):
    closed = paper({"link.estimation_error_variance": error})
    moments = [link_moments(setup_of(each), True) for each in (closed, closed.replace({"link.fading": fading}))]
    np.testing.assert_allclose(*moments, rtol=2e-4)


def test_quadrature_against_scipys_for_a_line_of_sight():
    scenario = ring({"link.fading": {"kind": "rician", "k_factor": 4}})
    law, threshold, power = stats.ncx2(2, 8, scale=0.1), (245 / 320) ** 2.5, 0.01 / 0.245**2.5
    expected = [integrate.quad(lambda x, k=k: law.pdf(x) / (power * x) ** k, threshold, 30)[0] for k in (0, 1, 2)]
    moments = link_moments(setup_of(scenario), True)
    np.testing.assert_allclose([moments.success[0], moments.G[0], moments.GG[0]], expected, rtol=1e-6)


@pytest.mark.parametrize("steps", [400, 900, 1400, 2000])
def test_settling_in_closed_form_agrees_with_the_curve(steps):
    jumps = [{"time_s": 100, "parameter": [1j, 0, 0.5]}]
    for theory in wsnsim.predict(paper({"signal.jumps": jumps}, steps=steps)).estimators.values():
        assert theory.settles == (abs(theory.msd[-steps // 10] / 10 ** (theory.steady_msd_db / 10) - 1) < 0.02)


class OwnLaw(wsnsim.Fading):
    def coefficients(self, scatter):
        return scatter / abs(scatter)


class Derived(wsnsim.Clms):
    pass


class Middle(wsnsim.Combiner):
    def combine(self, reports):
        return np.median(reports.estimates.real, axis=0)


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"link.fading.correlation": 0.9}, "link.fading.correlation"),
        ({"link.fading": {"kind": "jakes", "doppler_hz": 1}}, "doppler_hz"),
        ({"link.fading": OwnLaw()}, "survival"),
        ({"link.shadowing_db": 4}, "link.shadowing_db"),
        ({"timing.delay_s": 0.5}, "timing.delay_s"),
        ({"mac.kind": "aloha"}, "mac.kind"),
        ({"estimators.1.step_size": [0.003] * 5}, "one step_size"),
        ({"signal.parameter": [1] * 49}, "limited to 48"),
    ],
)
def test_past_the_closed_form_theory_is_semi_analytic(overrides, reason):
    scenario = paper(overrides, runs=1, steps=10)
    assert reason in run(scenario, theory=False)["theory_note"].values[-1]
    assert wsnsim.predict(scenario, max_schedules=2).estimators["bc-clms"].method == "semi-analytic"


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"link.alarm": "true-snr", "link.estimation_error_variance": 0.1}, "infinite variance"),
        ({"estimators.1.link_noise_variance": "online"}, "online"),
        ({"estimators.1.link_noise_variance": 5.0}, "no step size is stable"),
        ({"estimators.1.step_size": 0.28}, "limit 0.2729"),
        ({"estimators.1": Spy()}, "not spy"),
        ({"estimators.1": Derived(step_size=0.003)}, "not derived"),
        ({"estimators.1": wsnsim.Rls(), "timing.delay_s": 1, "steps": 5}, "not rls"),
        ({"link.range_m": 1}, "No packet"),
        ({"sender": {"kind": "censoring", "threshold": 0.1}}, "sender"),
        ({"tiers": [{"mode": "combine", "clustering": {"heads": [0]}, "combiner": Middle()}]}, "tiers.0.combiner"),
        ({"tiers": [{"mode": "combine", "clustering": {"heads": [0, 1, 2]}}], "signal.parameter": [1] * 342}, "1,024"),
        ({"timing.delay_s": 1, "steps": 3_000_000}, "10,000,000 packets"),
        ({"timing.delay_s": 1, "signal.parameter": [1] * 512}, "max_schedules"),
    ],
)
def test_theory_says_why_it_has_no_answer(overrides, reason):
    *_, theory = wsnsim.predict(paper(overrides)).estimators.values()
    assert theory.steady_msd_db is None
    assert reason in theory.note
