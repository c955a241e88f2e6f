"""The shops in qnet. The timed call is the whole of `qnet.simulate`, with its default statistics."""

import warnings
from collections.abc import Callable
from typing import Any

import qnet
from peers import Answer, CannotRun, Run
from peers.shops import Job, Shop, Time
from qnet import dist

warnings.simplefilter("ignore", qnet.ShopWarning)


def distribution(time: Time) -> dist.Distribution:
    if time.family == "exponential":
        return dist.Exponential(mean=time.mean)
    family = dist.Lognormal if time.family == "lognormal" else dist.Hyperexponential
    return family(mean=time.mean, scv=time.scv)


def fewer_jobs(among: list[str]) -> Callable[[Any, Any], str]:
    return lambda job, state: min(among, key=lambda name: state[name].queue_length + state[name].busy)


def route(job: Job) -> list[qnet.Step]:
    steps = [qnet.Step(f"s{step.station}", distribution(step.service)) for step in job.route]
    last = job.route[-1]
    if last.alternative is not None:
        among, service = ["usual", "other"], distribution(last.service)
        steps[-2:] = [
            qnet.Step(steps[-2].station, steps[-2].service, qnet.Router(fewer_jobs(among), among=among)),
            qnet.Step(f"s{last.station}", service, "exit", among[0]),
            qnet.Step(f"s{last.alternative}", service, "exit", among[1]),
        ]
    return steps


def model(shop: Shop) -> qnet.Shop:
    built, rules = qnet.Shop(name=shop.title), {}
    if shop.has_priorities:
        rules["discipline"] = "priority"
    if shop.failures:
        rules["failures"] = {key: dist.Exponential(mean=mean) for key, mean in vars(shop.failures).items()}
    for number, station in enumerate(shop.stations):
        room = {} if station.buffer is None else {"buffer": station.buffer}
        built.add_station(f"s{number}", station.servers, **rules, **room)
    for kind, job in enumerate(shop.jobs):
        built.add_job(f"j{kind}", route(job), **({"priority": job.priority} if shop.has_priorities else {}))
    mix = {f"j{kind}": job.share for kind, job in enumerate(shop.jobs)}
    built.add_arrivals("orders", distribution(shop.interarrival), job=mix)
    return built


def simulate(built: qnet.Shop, **options: Any) -> Answer:
    try:
        result = qnet.simulate(built, **options)
    except qnet.UnsupportedError as error:
        raise CannotRun(str(error)) from None
    wip = result.steps["wip"].groupby(level=0, sort=False).sum()
    return Answer(result.visits, result.duration, wip.tolist())


def build(shop: Shop, visits: float, seed: int) -> Run:
    """As a user calls it. The visits of the warm-up cost time, but are not counted."""
    built = model(shop)
    return lambda: simulate(built, jobs=shop.jobs_for(visits), seed=seed, engine="fast")


def build_on_simpy(shop: Shop, visits: float, seed: int) -> Run:
    """The very run that the plain SimPy model makes: from an empty shop, for the same time."""
    built = model(shop)
    return lambda: simulate(built, until=shop.time_for(visits), warmup=0, seed=seed, engine="simpy")
