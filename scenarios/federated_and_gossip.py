"""
Federated averaging and gossip
==============================

With a server or without one: what do twenty sensors reach if only a few of them talk at a time?

In *federated averaging*, the sink is a server. Every five steps it samples some clients, averages their estimates, and
sends the mean to all. In *pairwise gossip* there is no server. In each step, one random pair of agents averages.

Answer: gossip sends least, and ends near −30 dB. The server reaches −33 dB with four clients in a round, and −40 dB
with all twenty, for four times the bits of gossip.
"""

import matplotlib.pyplot as plt
import numpy as np

import wsnsim


class FederatedAveraging(wsnsim.Agent, wsnsim.Clms):
    """Server and clients take the plain mean of what arrives, as every agent does  (McMahan and others, 2017)"""

    batched = True
    sampled: int
    clients: int

    def sends(self, state, context):
        if context.direction == "down":
            return np.ones(context.neighbors.shape, bool)
        sampled = context.uniform(self.clients, shared=True).argsort()[:, : self.sampled]
        return (sampled == context.node[:, None]).any(axis=1, keepdims=True)


class Gossip(wsnsim.Agent, wsnsim.Clms):
    """Two agents, which all draw alike, send to each other  (Boyd, Ghosh, Prabhakar and Shah, 2006)"""

    batched = True
    agents: int

    def sends(self, state, context):
        pair = context.uniform(self.agents, shared=True).argsort()[:, :2]
        is_one = (pair == context.node[:, None]).any(axis=1, keepdims=True)
        return is_one & (pair[:, None] == context.neighbors[..., None]).any(axis=2)


def federated(sampled, clients=20):
    tier = {"clustering": "every-node", "mode": "combine", "every": 5, "feedback": True}
    return {"tiers": [tier], "estimators": [FederatedAveraging(step_size=0.02, sampled=sampled, clients=clients)]}


def gossip(agents=20):
    tier = {"clustering": "every-node", "mode": "diffusion"}
    return {"tiers": [tier], "estimators": [Gossip(step_size=0.02, agents=agents)]}


base = wsnsim.Scenario.load("diffusion", runs=100, steps=600)
cases = {"pairwise gossip": gossip(), "federated, 4 clients": federated(4), "federated, all 20": federated(20)}
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for name, keys in cases.items():
    result = wsnsim.run(base.replace(keys))
    print(f"{name}: {result.dataset['steady_msd_db'].item():.1f} dB, {result.dataset['bits']:,.0f} bits")
    result.plot(ax=left, label=name)
    result.plot("msd-bits", ax=right, label=name)
right.label_outer()
figure.savefig("federated_and_gossip.png", dpi=150)
