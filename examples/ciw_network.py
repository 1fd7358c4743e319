"""A Ciw network, which seeds itself: where should six servers go? Needs ``pip install ciw``."""

from functools import partial

import ciw

import ordinal


def mean_wait(seed, servers):
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate=1), None],
        service_distributions=[ciw.dists.Exponential(rate=0.9), ciw.dists.Exponential(rate=0.4)],
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=list(servers),
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(120)
    waits = [
        visit.waiting_time for visit in simulation.get_all_records() if visit.arrival_date > 20
    ]
    return sum(waits) / len(waits)


if __name__ == "__main__":
    splits = [(1, 5), (2, 4), (3, 3), (4, 2)]
    designs = {split: ordinal.seeded(partial(mean_wait, servers=split)) for split in splits}
    print(ordinal.select_best(designs, stop=ordinal.IndifferenceZone(delta=0.1), budget=600, rng=1))
