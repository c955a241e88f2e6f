"""Shops and closed forms that several test files use."""

import math
from pathlib import Path

import networkx as nx
from hypothesis import strategies as st

import qnet
from qnet import dist

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"


def queue(interarrival, service, servers=1):
    return line(interarrival, [service], [servers])


def line(interarrival, services, servers=None):
    shop = qnet.Shop()
    names = [f"s{number}" for number in range(1, len(services) + 1)]
    for name, count in zip(names, servers or [1] * len(services), strict=True):
        shop.add_station(name, servers=count)
    shop.add_job("part", list(zip(names, services, strict=True)))
    shop.add_arrivals("orders", interarrival, job="part")
    return shop


def fork(router, rate=1.5, servers=(1, 1), service=None):
    """A gate that takes no time, and then one of two machines."""
    service = dist.Exponential(1) if service is None else service
    shop = qnet.Shop()
    for name, count in zip(["gate", "lathe", "mill"], [math.inf, *servers], strict=True):
        shop.add_station(name, servers=count)
    way_on = qnet.Router(router, among=["lathe", "mill"])
    shop.add_job("part", [("gate", 0, way_on), ("lathe", service, "exit"), ("mill", service)])
    shop.add_arrivals("orders", dist.Exponential(rate=rate), job="part")
    return shop


def less_busy(job, state):
    return min(["lathe", "mill"], key=lambda name: state[name].queue_length + state[name].busy)


def mmm_wait(rate, mean, servers):
    load = rate * mean
    queueing = load**servers / math.factorial(servers) / (1 - load / servers)
    delayed = queueing / (queueing + sum(load**k / math.factorial(k) for k in range(servers)))
    return delayed * mean / (servers - load)


def jackson():
    """Three stations with feedback, and their waits from the traffic equations solved by hand."""
    graph = nx.DiGraph()
    graph.add_node("a", service=dist.Exponential(rate=2), interarrival=dist.Exponential(rate=1))
    graph.add_node("b", service=dist.Exponential(rate=2), interarrival=dist.Exponential(rate=0.5))
    graph.add_node("c", service=dist.Exponential(rate=1), servers=2)
    edges = [("a", "b", 0.6), ("a", "c", 0.4), ("b", "c", 0.5), ("c", "a", 0.2)]
    graph.add_weighted_edges_from(edges, weight="probability")
    a = 1.05 / 0.86
    b, c = 0.5 + 0.6 * a, 0.25 + 0.7 * a
    return graph, {"a": mmm_wait(a, 0.5, 1), "b": mmm_wait(b, 0.5, 1), "c": mmm_wait(c, 1, 2)}


def erlang_job_shop():
    shop = qnet.example("law_job_shop")
    for job in "ABC":
        route = [(step.station, dist.Erlang(k=2, mean=step.service.mean)) for step in shop.route(job)]
        shop.add_job(job, route, replace=True)
    return shop


def feedback_network():
    graph = nx.DiGraph()
    graph.add_node(1, service=1, interarrival=dist.Exponential(rate=0.225))
    graph.add_nodes_from([2, 3], service=dist.Hyperexponential(1, 2.25))
    graph.add_weighted_edges_from([(1, 2, 1), (2, 1, 0.5), (2, 3, 0.5), (3, 2, 0.5)], weight="probability")
    return graph


def covers(estimate, half_width, truth):
    """Two 95% half-widths are over four standard errors, so a right answer does not fail by chance."""
    return abs(estimate - truth) <= 2 * half_width


def assert_row(row, **truths):
    for column, truth in truths.items():
        # Hundreds of figures pass through here, and 16 batches give their errors long tails.
        assert covers(row[column], 1.25 * row[f"{column}_ci"], truth), column
        assert row[f"{column}_ci"] < 0.5 * truth, f"{column} has too wide an interval to show anything"


def nosy_router(job, state):
    """Reads all that a router can, so that any difference between the engines changes the path."""
    job.attributes["seen"] = job.attributes.get("seen", 0) + 1
    stations = sum(
        (i + 1) * (s.busy + 3 * s.queue_length + int(7 * s.work)) for i, s in enumerate(state.values())
    )
    mixed = stations + job.id + job.attributes["seen"] + int(state.now - job.entered) + state.decisions
    return state.among[(mixed + int(state.rng.integers(2))) % len(state.among)]


qnet.register_policy("nosy", nosy_router)

# Whole-number times make events coincide all the time, and zero makes them cascade.
TIED = [0, 1, 2, dist.Discrete([0, 1, 3], [0.25, 0.5, 0.25]), dist.Empirical([1, 1, 2])]
SMOOTH = [
    dist.Exponential(1),
    dist.Gamma(1, 0.3),
    dist.Lognormal(1, 2),
    dist.Hyperexponential(1, 4),
    dist.Uniform(0.5, 1.5),
    dist.Weibull(1, 0.5),
    dist.PhaseType([1, 0], [[-3, 2], [0, -1]]),
]
GAPS = [1, 2, dist.Discrete([0, 2], [0.5, 0.5]), dist.Exponential(2), dist.Hyperexponential(2, 3)]
POLICIES = ["shortest_queue", "least_work", "round_robin", "nosy"]


@st.composite
def random_shops(draw, routers=True, buffers=False):
    """Small shops with every kind of route. Some are overloaded."""
    shop = qnet.Shop(name=draw(st.sampled_from(["", "A shop"])))
    for index in range(draw(st.integers(1, 4))):
        shop.add_station(f"s{index}", servers=draw(st.sampled_from([1, 1, 2, 3, 4, 5, 7, math.inf])))
        if buffers and shop.nodes[f"s{index}"]["servers"] < math.inf and draw(st.booleans()):
            shop.nodes[f"s{index}"].update(buffer=draw(st.integers(0, 3)), when_full="reject")
    times = st.sampled_from(draw(st.sampled_from([TIED, SMOOTH, TIED + SMOOTH])))
    lengths = {job: draw(st.integers(1, 5)) for job in "ABC"[: draw(st.integers(1, 3))]}
    for job, length in lengths.items():
        names, route = [f"step{number}" for number in range(length)], []
        for number, name in enumerate(names):
            later, way_on = names[number + 1 :], None
            kind = draw(st.sampled_from(["fixed", "random", "router" if routers else "fixed"]))
            if kind == "random":
                way_on = {draw(st.sampled_from(names[: number + 1])): 0.25, [*later, "exit"][0]: 0.75}
            elif kind == "router" and later:
                way_on = qnet.Router(draw(st.sampled_from(POLICIES)), draw(st.permutations(later)))
            route.append(qnet.Step(draw(st.sampled_from(list(shop))), draw(times), way_on, name))
        shop.add_job(job, route)
    for index in range(draw(st.integers(1, 3))):
        jobs = draw(st.lists(st.sampled_from(list(lengths)), min_size=1, unique=True))
        at = f"step{draw(st.integers(0, min(lengths[job] for job in jobs) - 1))}"
        shop.add_arrivals(f"in{index}", draw(st.sampled_from(GAPS)), dict.fromkeys(jobs, 1 / len(jobs)), at)
    return shop


def lightened(shop):
    """The same shop with servers added until no station is above 80% under even splits."""
    from qnet._network.compile import compile_shop

    shop, network = shop.copy(), compile_shop(shop)
    for station, load in zip(network.stations, network.load, strict=True):
        shop.nodes[station]["servers"] = max(shop.nodes[station]["servers"], math.ceil(load / 0.8))
    return shop
