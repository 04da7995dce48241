"""The standard experiment of diffusion, for the benchmark and for the tests of its figures."""

import networkx as nx

import wsnsim


def diffusion_ring(agents=20, **keys):
    """Each agent has three neighbours on either side. The sink is spare."""
    graph = nx.circulant_graph(agents, [1, 2, 3])
    nx.set_node_attributes(graph, "head", "role")
    graph.add_node("spare", role="sink")
    graph.add_edge(0, "spare")
    table = {
        "steps": 1000,
        "signal": {"parameter": [0.5, -0.5, 0.5, 0.5], "noise_variance": 0.05},
        "network": wsnsim.Network.from_graph(graph),
        "link": {"kind": "digital", "success_probability": 1},
        "tiers": [{"mode": "diffusion", "combiner": "metropolis"}],
        "estimators": [{"kind": "clms", "step_size": 0.02}],
    }
    return wsnsim.Scenario(**table | keys)
