"""The agents of the scripts in ``scenarios/``, against plain loops over the same samples."""

import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, assert_mean, run, samples_of, script

AGENTS, STEP = 6, 0.1
TRUTH = np.array([0.5, -0.5, 0.3, 0.8])
RING = [[k, (k + 1) % AGENTS] for k in range(AGENTS)]
MIXING = sum(np.roll(np.eye(AGENTS), shift, axis=0) for shift in (-1, 0, 1)) / 3
DIFFUSION = {"mode": "diffusion", "clustering": "every-node"}


def scenario_of(agent, runs=2, **keys):
    signal = {"parameter": TRUTH, "values": "real", "noise_variance": 0.05}
    keys = {"network": {"edges": RING}, "tiers": [DIFFUSION]} | keys
    return wsnsim.Scenario(signal=signal, link=PERFECT, estimators=[agent], runs=runs, steps=30, **keys)


def curves(scenario, **options):
    return run(scenario, keep_runs=True, **{"engine": "slotted"} | options)["run_msd"].values[0]


def plain_loop(scenario, step):
    """``step(i, w, gradient)`` gives the next estimates, shaped (runs, agents, length), and those to be scored."""
    u, d = (each.real for each in samples_of(scenario))
    w, msd = np.zeros(u[:, 0].shape), []
    for i in range(scenario.steps):
        gradient = u[:, i] * (d[:, i] - (u[:, i] * w).sum(axis=-1))[..., None]
        w, scored = step(i, w, gradient)
        msd.append(((scored - TRUTH) ** 2).sum(axis=-1).mean(axis=1))
    return np.transpose(msd)


def assert_same_law(first, second):
    """The samples are the same, and only the random choices differ."""
    assert_mean((first - second)[:, [4, 9, 19, 29]], 0)


@pytest.mark.parametrize("engine", ["events", "slotted"])
def test_gradient_tracking(engine):
    scenario = scenario_of(script("gradient_tracking.py")["GradientTracking"](step_size=STEP))
    tracker = last = 0

    def step(i, w, gradient):
        nonlocal tracker, last
        fresh = tracker + gradient - last
        w, tracker, last = MIXING @ (w + STEP * fresh), MIXING @ fresh, gradient
        return w, w

    np.testing.assert_allclose(curves(scenario, engine=engine), plain_loop(scenario, step), rtol=1e-9)


@pytest.mark.parametrize("engine", ["events", "slotted"])
def test_error_feedback(engine):
    scenario = scenario_of(script("accuracy_against_bits.py")["ErrorFeedback"](step_size=STEP, gain=0.5))
    public = 0

    def step(i, w, gradient):
        nonlocal public
        w = w + STEP * gradient
        public = public + np.sign(w - public) * abs(w - public).mean(axis=-1, keepdims=True)
        w = w + 0.5 * (MIXING @ public - public)
        return w, w

    np.testing.assert_allclose(curves(scenario, engine=engine), plain_loop(scenario, step), rtol=1e-9)
    assert run(scenario, engine=engine)["bits"] == 30 * AGENTS * 2 * 40  # a float and four flags take five bytes


def test_partial_diffusion():
    scenario = scenario_of(script("accuracy_against_bits.py")["PartialDiffusion"](step_size=STEP, entries=1), 200)
    random = np.random.default_rng(0)

    def step(i, w, gradient):
        w = w + STEP * gradient
        w = np.where(np.arange(4) == random.integers(4, size=(len(w), 1, 1)), MIXING @ w, w)
        return w, w

    assert_same_law(curves(scenario), plain_loop(scenario, step))


@pytest.mark.parametrize("order", ["adapt-then-combine", "combine-then-adapt"])
def test_entries_that_are_agreed_by_shared_numbers_are_not_merged_a_step_late(order):
    agent = script("accuracy_against_bits.py")["PartialDiffusion"](step_size=STEP, entries=1)
    tier = DIFFUSION | {"order": order, "delay_s": {"kind": "uniform", "high_s": 0.6}}
    with pytest.raises(wsnsim.InputError, match="a message has come a step late"):
        run(scenario_of(agent, tiers=[tier]))
    assert not run(scenario_of(agent, tiers=[tier | {"wait_s": 0.7}]))["diverged_runs"].any()


def test_gossip():
    agent = script("federated_and_gossip.py")["Gossip"](step_size=STEP, agents=AGENTS)
    scenario, random = scenario_of(agent, 200, network={"nodes": AGENTS}), np.random.default_rng(0)

    def step(i, w, gradient):
        w = w + STEP * gradient
        for own in w:
            pair = random.choice(AGENTS, 2, replace=False)
            own[pair] = own[pair].mean(axis=0)
        return w, w

    assert_same_law(curves(scenario), plain_loop(scenario, step))
    assert run(scenario, engine="slotted")["bits"] == 30 * 2 * 128


@pytest.mark.parametrize("sampled", [2, AGENTS])
def test_federated_averaging(sampled):
    keys = script("federated_and_gossip.py")["federated"](sampled, AGENTS)
    network = {"layout": "circle", "nodes": AGENTS, "size_m": 100}
    agent = keys["estimators"][0].model_copy(update={"step_size": STEP})
    scenario, random = scenario_of(agent, 200, network=network, tiers=keys["tiers"]), np.random.default_rng(0)
    server = np.zeros((200, 1, 4))

    def step(i, w, gradient):
        w = w + STEP * gradient
        if i % 5 == 4:
            server[:, 0] = [own[random.choice(AGENTS, sampled, replace=False)].mean(axis=0) for own in w]
            w[:] = server
        return w, server

    if sampled == AGENTS:
        np.testing.assert_allclose(curves(scenario), plain_loop(scenario, step), rtol=1e-9)
    else:
        assert_same_law(curves(scenario), plain_loop(scenario, step))
    assert run(scenario, engine="slotted")["bits"] == 6 * (sampled + AGENTS) * 128


@pytest.mark.parametrize(("name", "merge"), [("Attacked", np.mean), ("Trimming", np.median)])
def test_a_byzantine_agent(name, merge):
    scenario = scenario_of(script("byzantine_agent.py")[name](step_size=STEP, attacker=0))

    def step(i, w, gradient):
        w = w + STEP * gradient
        claimed = w * (np.arange(AGENTS) != 0)[:, None]
        w = merge([w, np.roll(claimed, 1, axis=1), np.roll(claimed, -1, axis=1)], axis=0)  # three, trimmed, leave one
        return w, w

    np.testing.assert_allclose(curves(scenario), plain_loop(scenario, step), rtol=1e-9)
