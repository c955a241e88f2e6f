"""Small shops with the features of real ones, and Markov chains to check their analysis by."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import qnet
from qnet import dist


def one_station(rate, service, servers=1, **settings):
    shop = qnet.Shop()
    shop.add_station("s", servers, **settings)
    shop.add_job("part", [("s", service)])
    shop.add_arrivals("in", dist.Exponential(rate=rate))
    return shop


def mixed(rates, services, servers=1, **settings):
    """Job types A, B, … at one station, in order of priority."""
    shop = qnet.Shop()
    shop.add_station("s", servers, **({"discipline": "fifo"} | settings))
    for rank, (job, rate, service) in enumerate(zip("ABC", rates, services, strict=False)):
        shop.add_job(job, [("s", service)], priority=rank)
        shop.add_arrivals(job, dist.Exponential(rate=rate), job)
    return shop


def closed(population, routes, **stations):
    """Each keyword is a station, with its settings."""
    shop = qnet.Shop()
    for name, settings in stations.items():
        shop.add_station(name, **settings)
    for job, route in routes.items():
        shop.add_job(job, route)
    shop.population = population
    return shop


def longest_first(queue, state):
    return max(queue, key=lambda job: job.service)


def scripted(stations, **jobs):
    """Each keyword is a job type: its times of arrival, its route, and perhaps a dict of its terms."""
    shop = qnet.Shop()
    for name, settings in stations.items():
        shop.add_station(name, **settings)
    for job, (moments, route, *terms) in jobs.items():
        shop.add_job(job, route, **dict(*terms))
        shop.add_arrivals(job, times=moments, job=job)
    return shop


def played(shop, engine, **options):
    return qnet.simulate(shop, **({"engine": engine, "seed": 1, "trace": True, "warmup": 0} | options))


def times(result, column="end", station=None):
    """A column of the trace, by job type."""
    trace = result.trace if station is None else result.trace[result.trace["station"] == station]
    return {job: list(rows) for job, rows in trace.groupby("job")[column]}


def time_spent(result, station, *states):
    """In each state, by a station with one server that is always on duty."""
    return [round(result.stations.loc[station, state] * result.duration, 9) for state in states]


def stationary(start, moves):
    """The long-run chance of each state. `moves(*state)` gives pairs of a next state and its rate."""
    states, index, entries = [start], {start: 0}, []
    for origin, state in enumerate(states):
        for target, rate in moves(*state):
            if rate > 0:
                if index.setdefault(target, len(states)) == len(states):
                    states.append(target)
                entries += [(rate, index[target], origin), (-rate, origin, origin)]
    rates, rows, columns = zip(*entries, strict=True)
    balance = sparse.lil_matrix(sparse.coo_matrix((rates, (rows, columns)), dtype=float))
    balance[0] = 1
    return dict(zip(states, spsolve(balance.tocsc(), np.eye(1, len(states))[0]), strict=True))
