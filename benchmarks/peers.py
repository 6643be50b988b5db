"""The tandem of `workloads.tandem` in Ciw and in bare SimPy, each with its records kept."""

import math
import random
import time
from collections.abc import Generator
from typing import Any

import simpy

from benchmarks.timing import Timing


def time_ciw(tasks: float, load: float) -> Timing:
    """Two processor-sharing nodes."""
    import ciw

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(load), None],
        service_distributions=[ciw.dists.Exponential(1), ciw.dists.Exponential(1)],
        number_of_servers=[math.inf, math.inf],
        routing=[[0.0, 1.0], [0.0, 0.0]],
    )
    ciw.seed(1)
    began = time.process_time()
    simulation = ciw.Simulation(network, node_class=ciw.PSNode)
    simulation.simulate_until_max_time(tasks / load)
    records = simulation.get_all_records()
    seconds = time.process_time() - began
    arrivals = {r.id_number: r.arrival_date for r in records if r.node == 1}
    exits = sorted((r.id_number, r.exit_date) for r in records if r.node == 2)
    return Timing.of(seconds, [left - arrivals[task] for task, left in exits])


def time_simpy(tasks: float, load: float) -> Timing:
    """Two first-come-first-served resources: the same mean latency, for the least work."""
    env, rng = simpy.Environment(), random.Random(1)
    stages, latencies = [simpy.Resource(env), simpy.Resource(env)], []

    def task(arrival: float) -> Generator[simpy.Event, Any, None]:
        for stage in stages:
            with stage.request() as turn:
                yield turn
                yield env.timeout(rng.expovariate(1))
        latencies.append(env.now - arrival)

    def source() -> Generator[simpy.Event, Any, None]:
        while env.now < tasks / load:
            yield env.timeout(rng.expovariate(load))
            env.process(task(env.now))

    began = time.process_time()
    env.process(source())
    env.run()
    return Timing.of(time.process_time() - began, latencies)
