"""The yardsticks, as one would write them without wsnsim: the paper's fading case, and diffusion on a ring.

Each returns its learning curves. Tests check them against theory, so they do the whole job.
"""

import numpy as np
import simpy

PARAMETER = np.array([-0.8006, -0.3203 + 0.1601j, 0.4804])
DISTANCES_KM = np.array([308.569, 310.595, 284.978, 301.596, 267.199]) / 1000
CUTOFFS = (DISTANCES_KM / 0.3) ** 2.5
SENSOR_NOISE = np.array([0.069, 0.090, 0.087, 0.092, 0.061])
EQUALIZED_NOISE = np.array([0.0617, 0.0560, 0.0923, 0.0831, 0.0476]) * DISTANCES_KM**2.5 / 0.01  # at |h| = 1
MU, NODES = 0.003, 5


def _mixer(node):
    """Takes four unit normals, each part of variance 1, to a node's [u, d]."""
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    mixer = np.zeros((4, 4), complex)
    mixer[:3, :3] = np.linalg.cholesky(((node + 1) / 10) ** lags).T
    mixer[:3, 3], mixer[3, 3] = mixer[:3, :3] @ PARAMETER, SENSOR_NOISE[node] ** 0.5
    return mixer / 2**0.5


MIXERS = np.array([_mixer(node) for node in range(NODES)])


def simpy_script(steps):
    """One run, with a process for each sensor and each packet, and small arrays throughout."""
    gauss, env = np.random.default_rng(1).standard_normal, simpy.Environment()
    arrived, plain, compensated, curves = [], np.zeros(3, complex), np.zeros(3, complex), np.empty((2, steps))

    def transmit(node, sample):
        fade = complex(*gauss(2)) / 2**0.5
        yield env.timeout(0.5)
        if abs(fade) ** 2 >= CUTOFFS[node]:
            noise = gauss(8).view(complex) * ((EQUALIZED_NOISE[node] / 2) ** 0.5 / fade)
            arrived.append((sample + noise, EQUALIZED_NOISE[node] / abs(fade) ** 2))

    def sense(node):
        while True:
            env.process(transmit(node, gauss(8).view(complex) @ MIXERS[node]))
            yield env.timeout(1)

    def fuse():
        for step in range(steps):
            yield env.timeout(1)
            for curve, weights, kappa in ((curves[0], plain, 0), (curves[1], compensated, 1)):
                change = 0
                for packet, variance in arrived:
                    row = packet[:3]
                    change = change + row.conj() * (packet[3] - row @ weights) + kappa * variance * weights
                weights += MU * change
                miss = PARAMETER - weights
                curve[step] = np.vdot(miss, miss).real
            arrived.clear()

    for node in range(NODES):
        env.process(sense(node))
    env.run(until=env.process(fuse()))
    return curves


def numpy_loop(steps, runs):
    """A loop over steps, vectorized over runs and nodes."""
    random = np.random.default_rng(1)
    gauss, exponential = random.standard_normal, random.standard_exponential
    weights, curves = np.zeros((2, runs, 3), complex), np.empty((2, steps))
    for step in range(steps):
        power = exponential((NODES, runs))  # |h|²; the phase of h changes nothing after equalizing
        heard = power >= CUTOFFS[:, None]
        variance = heard * EQUALIZED_NOISE[:, None] / power
        packets = gauss((NODES, runs, 8)).view(complex) @ MIXERS
        packets += (np.sqrt(variance / 2)[..., None] * gauss((NODES, runs, 8))).view(complex)
        rows, conjugates = packets[..., :3], packets[..., :3].conj()
        for kappa, w in enumerate(weights):
            residual = heard * (packets[..., 3] - np.einsum("nrm,rm->nr", rows, w))
            change = np.einsum("nrm,nr->rm", conjugates, residual)
            w += MU * (change + variance.sum(axis=0)[:, None] * w if kappa else change)
            miss = (PARAMETER - w).ravel()
            curves[kappa, step] = np.vdot(miss, miss).real / runs
    return curves


def diffusion_loop(steps, runs, agents=20, length=4):
    """Adapt, then combine with three neighbours on either side. Returns the agents' mean curve in each run."""
    gauss, truth = np.random.default_rng(1).standard_normal, np.resize([0.5, -0.5, 0.5, 0.5], length)
    apart = np.abs(np.subtract.outer(range(agents), range(agents)))
    mean_of_seven = (np.minimum(apart, agents - apart) <= 3) / 7
    misses, curves = np.zeros((agents, runs, length), complex) + truth, np.empty((runs, steps))
    for step in range(steps):
        rows = gauss((agents, runs, 2 * length)).view(complex)  # of variance 2, like the noise; μ makes up for it
        noise = gauss((agents, 2 * runs)).view(complex) * 0.05**0.5
        misses -= rows.conj() * (0.02 / 2 * (np.einsum("arm,arm->ar", rows, misses) + noise))[..., None]
        parts = (mean_of_seven @ misses.view(float).reshape(agents, -1)).reshape(agents, runs, -1)
        misses, curves[:, step] = parts.view(complex), np.einsum("arp,arp->r", parts, parts) / agents
    return curves
