"""A plug-in of each kind, written as a user would. Kinds share one registry with other tests, hence the prefix."""

import numpy as np

import wsnsim


def gradient(estimate, window, weights=1):
    return window.regressors.conj().T @ (weights * (window.measurements - window.regressors @ estimate))


class PinnedArray(wsnsim.Estimator):
    """Every field of the window reaches the estimate."""

    def update(self, state, window):
        noise = window.noise_variance + window.measured_noise_variance + 0.01 * window.noise_gain
        return state + 0.08 * gradient(state, window, 1 / (1 + noise + window.age_s + 0.1 * window.sender))


class PinnedDict(wsnsim.Estimator):
    def init(self, length, nodes):
        return {"estimate": np.zeros(length, complex), "velocity": np.zeros(length, complex)}

    def update(self, state, window):
        state["velocity"] = 0.5 * state["velocity"] + gradient(state["estimate"], window)
        state["estimate"] = state["estimate"] + 0.03 * state["velocity"]
        return state


class PinnedTuple(wsnsim.Estimator):
    def init(self, length, nodes):
        return nodes, np.zeros(length, complex)

    def update(self, state, window):
        count, estimate = state
        return count + 1, estimate + 0.5 / count * gradient(estimate, window)

    def estimate(self, state):
        return state[1]

    def adopt(self, state, estimate):
        return state[0], estimate


class PinnedRaw(PinnedArray):
    equalized = False


class PinnedLeaky(wsnsim.Clms):
    def update(self, state, window):
        state = super().update(state, window)
        return self.adopt(state, 0.99 * self.estimate(state))


class PinnedDither(wsnsim.Estimator):
    def update(self, state, window, context):
        step_size = 0.1 * context.random.random() / (1 + 0.02 * context.time_s + 0.05 * context.node)
        return state + step_size * gradient(state, window)


class PinnedWeights(wsnsim.Combiner):
    def weights(self, reports):
        return (1 + reports.information) / (1 + reports.age_s)


class PinnedMedian(wsnsim.Combiner):
    def combine(self, reports):
        return np.median(reports.estimates.real, axis=0) + 1j * np.median(reports.estimates.imag, axis=0)


class PinnedGossip(wsnsim.Combiner):
    def weights(self, reports, context):
        heard = context.state.setdefault("heard", np.zeros(20))
        heard[context.senders] += 1
        noise = context.sensor_noise_variance[context.senders]
        return heard[context.senders] * context.random.random(len(noise)) / noise + len(context.neighbors)


class PinnedSmoothing(wsnsim.Combiner):
    def combine(self, reports, context):
        share = context.random.random() / (2 + context.time_s)
        mean = reports.estimates.mean(axis=0)
        context.state["last"] = share * context.state.get("last", mean) + (1 - share) * mean
        return context.state["last"]


class PinnedSender(wsnsim.Sender):
    def init(self, node, length):
        return {"sent": node}

    def decide(self, state, sample):
        if sample.random.random() < 0.3:
            return None
        state["sent"] += 1
        lie = 0.1 * sample.regressors @ sample.estimate + 0.01 * sample.time_s
        return sample.replace(measurement=sample.measurement + lie) if state["sent"] % 3 == 0 else True


class PinnedPoller(wsnsim.Process):
    def run(self, network):
        network.set_period(0, None)
        network.set_period(1, 1.7)
        while True:
            yield network.wait(0.5 + network.random.random())
            network.sample(int(network.ages_s().argmax()))


class PinnedWatcher(wsnsim.Process):
    def run(self, network):
        while True:
            yield network.update()
            network.record("error", np.linalg.norm(network.estimate() - network.truth()))


class PinnedOperator(wsnsim.Process):
    def run(self, network):
        yield network.until(5)
        network.set_power(1, 0.03)
        head = network.heads()[0]
        yield network.update(head)
        network.record("size", np.linalg.norm(network.estimate("bc-clms", head)))
        network.fail(head)
        yield network.wait(6.5)
        network.record("alive", network.alive().sum())
        network.recover(head)
        network.record("charge", network.batteries_j().sum())


class PinnedSource(wsnsim.Source):
    def truth(self, random, times_s):
        return np.exp(0.02j * times_s[:, None] + 6j * random.random(2))

    def regressors(self, random, node):
        while True:
            yield np.exp(6.3j * random.random((5, 2) if node % 2 else 2))

    def noise(self, random, node):
        while True:
            yield 0.2 * (random.random(7) - 0.5) + 0.2j * (random.random(7) - 0.5)


class PinnedFading(wsnsim.Fading):
    def coefficients(self, scatter):
        return (1 + 0.8 * scatter / abs(scatter)) / 1.64**0.5


class PinnedDelay(wsnsim.Delay):
    def draw(self, random, count):
        return np.where(random.random(count) < 0.8, 0.01, 2.2)


class PinnedClock(wsnsim.Clock):
    def start(self, node, random):
        rate = 1e-12 * random.random()
        return lambda local_ns: local_ns + round(rate * local_ns**2)


class PinnedMac(wsnsim.Mac):
    reception = "sinr"
    overhead_bytes = 6

    def access(self, radio):
        yield radio.wait_for_slot(100_000 * radio.slot, 100_000 * radio.slots)
        for _ in range(3):
            yield radio.wait(round(radio.uniform() * radio.airtime_ns))
            yield radio.listen(128_000)
            if radio.heard(128_000) < 1 and (yield from radio.transmit(50_000)):
                yield from radio.acknowledge(50_000, 5)
                return True
        return False


class PinnedEnergy(wsnsim.Energy):
    def transmit_j(self, bits, airtime_s, distance_m):
        return 1e-7 * bits + 0.01 * airtime_s + 1e-7 * distance_m

    def receive_j(self, bits):
        return 4e-8 * bits

    def aggregate_j(self, bits):
        return 1e-8 * bits

    @property
    def listen_w(self):
        return 2e-5

    @property
    def sleep_w(self):
        return 1e-6


class PinnedClustering(wsnsim.Clustering):
    def choose_heads(self, field):
        merit = field.energy_left_j * (1 + 0.2 * field.lots)
        return field.members[np.argsort(-merit[field.members])[:2]]

    def attach(self, field, heads):
        return heads[(field.members + field.round) % len(heads)]
