"""The cost of shared operators: beside a plain SimPy model, and as the shop and its pools grow."""

import argparse
import math
from dataclasses import replace
from functools import partial
from statistics import mean, stdev

import simpy
from growth import interleave
from peers import Run, report, with_qnet
from peers.draws import sampler
from peers.shops import LAW, Shop, Step, random_shop
from peers.tools import cpu_seconds
from peers.with_simpy import Model, Process
from scipy import stats

import qnet
from qnet import dist

LOADING = 0.125  # the share of each step's mean time for which it needs an operator, before the rest
LARGE = random_shop(count=200, types=20)
# Fewer orders, as a machine that is 90% busy cannot also wait for a lone operator, and still keep up.
LARGE = replace(LARGE, interarrival=replace(LARGE.interarrival, mean=LARGE.interarrival.mean / 0.85))
VISITS, SIMPY_VISITS = 1e7, 1e5
MOST_LOAD = 0.7  # of a pool


def with_loading(shop: Shop) -> Shop:
    def shortened(step: Step) -> Step:
        return replace(step, service=replace(step.service, mean=step.service.mean * (1 - LOADING)))

    return replace(
        shop, jobs=tuple(replace(job, route=tuple(map(shortened, job.route))) for job in shop.jobs)
    )


def load_time(service_mean: float) -> float:
    return service_mean * LOADING / (1 - LOADING)


def pools_of(shop: Shop, count: int) -> tuple[list[int], list[int]]:
    """The pool of each station, and the units of each pool."""
    pool_of, busy = [station % count for station in range(len(shop.stations))], [0.0] * count
    for job in shop.jobs:
        for step in job.route:
            busy[pool_of[step.station]] += job.share * load_time(step.service.mean) / shop.interarrival.mean
    return pool_of, [math.ceil(level / MOST_LOAD) for level in busy]


def in_qnet(shop: Shop, pools: int) -> qnet.Shop:
    built, (pool_of, units) = with_qnet.model(shop), pools_of(shop, pools)
    for number, count in enumerate(units):
        built.add_resource(f"operator{number}", count)
    for kind, job in enumerate(shop.jobs):
        route = [
            replace(
                step,
                load=dist.Exponential(load_time(given.service.mean)),
                needs={"load": f"operator{pool_of[given.station]}"},
            )
            for step, given in zip(built.route(f"j{kind}"), job.route, strict=True)
        ]
        built.add_job(f"j{kind}", route, replace=True)
    return built


class TendedModel(Model):
    """A job takes its machine and then an operator, which is the least that SimPy can be asked to do."""

    def __init__(self, shop: Shop, until: float, seed: int) -> None:
        super().__init__(shop, until, seed)
        self.operators = simpy.Resource(self.env, pools_of(shop, 1)[1][0])
        self.steps = [
            [
                (
                    s.station,
                    partial(self.rng.expovariate, 1 / load_time(s.service.mean)),
                    sampler(s.service, self.rng),
                )
                for s in job.route
            ]
            for job in shop.jobs
        ]

    def job(self, kind: int) -> Process:
        env, servers, operators = self.env, self.servers, self.operators
        self.time_inside[kind] += self.until - env.now
        for station, load, service in self.steps[kind]:
            with servers[station].request() as turn:
                yield turn
                with operators.request() as operator:
                    yield operator
                    yield env.timeout(load())
                yield env.timeout(service())
            self.visits += 1
        self.time_inside[kind] -= self.until - env.now


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    if rounds < 2:
        parser.error("--rounds must be at least 2")
    law, large = with_loading(LAW), with_loading(LARGE)
    models = {law: in_qnet(law, 1), large: in_qnet(large, 50)}
    wip: dict[object, list[float]] = {law: [], large: [], "simpy": []}

    def nanoseconds_a_visit(name: object, run: Run) -> float:
        started = cpu_seconds()
        answer = run()
        wip[name].append(sum(answer.wip))
        return 1e9 * (cpu_seconds() - started) / answer.visits

    def ours(shop: Shop, seed: int) -> float:
        return nanoseconds_a_visit(
            shop,
            partial(with_qnet.simulate, models[shop], jobs=shop.jobs_for(VISITS), seed=seed, engine="fast"),
        )

    def plain(seed: int) -> float:
        return nanoseconds_a_visit("simpy", TendedModel(law, law.time_for(SIMPY_VISITS), seed).run)

    qnet.simulate(models[law], jobs=1000)  # late imports are not the engine's speed
    rows = []
    for title, above, bound, at_most in [
        ("Law's shop with operators: plain SimPy / qnet", plain, 40, False),
        ("A visit with 200 stations and 50 pools / in Law's shop", partial(ours, large), 3, True),
    ]:
        ratios, costs = interleave(rounds, above, partial(ours, law), "ns of CPU")
        rows.append([*report.target(title, ratios, bound, at_most), costs])
    report.print_table("Shared operators", [*report.TARGET_COLUMNS, "Medians"], rows)
    theirs, expected = wip["simpy"], mean(wip[law])
    tolerance = stats.t.ppf(0.9995, rounds - 1) * stdev(theirs) / rounds**0.5
    print(f"\nWIP in Law's shop: {expected:.2f} in qnet, and {mean(theirs):.2f} ± {tolerance:.2f} in SimPy")
    if abs(mean(theirs) - expected) > tolerance:
        raise SystemExit("The two models disagree.")


if __name__ == "__main__":
    main()
