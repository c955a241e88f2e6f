"""Every key of a real shop says the same in Python and in each kind of file."""

import pytest
from pandas.testing import assert_frame_equal

import qnet
from qnet import dist

TEXT = """
stations:
  press:
    discipline: priority
    preempt: restart
    setup: {A: {B: 0.2}, B: {A: {dist: exponential, mean: 0.1}}}
    failures: {uptime: {dist: exponential, mean: 9}, repair: 1, clock: calendar}
  oven: {batch: {min: 2, max: 3}, buffer: 2, when_full: block, discipline: edd, setup: 0.1}
  pack: {shifts: {period: 24, servers: {0: 0, 6.5: 3, 22: 0}, at_end: pause}, buffer: 1, when_full: reject}
jobs:
  A:
    priority: 1
    due: {dist: uniform, low: 2, high: 9}
    route:
      - {station: press, service: 0.3, patience: 1}
      - {station: oven, service: 1, travel: 0.25}
      - {station: pack, service: 0.5}
  B: {priority: 2, due: 5, route: [{station: press, service: 0.5}, {station: oven, service: 1}]}
"""
CHAIN = {"rates": [0, 1], "generator": [[-1, 1], [2, -2]]}
OPEN = """
wip_limit: 7
arrivals:
  lots: {interarrival: 7, batch: {dist: discrete, values: [1, 3], probabilities: [0.5, 0.5]}, job: A}
  days: {rates: {period: 24, rates: {0: 0.1, 8: 1}}, job: {A: 0.5, B: 0.5}}
  bursts: {mmpp: {rates: [0, 1], generator: [[-1, 1], [2, -2]]}, job: B}
  booked: {times: [1, 2.5, 40], job: A}
  stock: {initial: 2, job: A, at: pack}
"""


def in_python(is_closed):
    shop = qnet.Shop()
    shop.add_station(
        "press",
        discipline="priority",
        preempt="restart",
        setup={"A": {"B": 0.2}, "B": {"A": dist.Exponential(0.1)}},
        failures={"uptime": dist.Exponential(9), "repair": 1, "clock": "calendar"},
    )
    shop.add_station("oven", batch={"min": 2, "max": 3}, buffer=2, discipline="edd", setup=0.1)
    shifts = {"period": 24, "servers": {0: 0, 6.5: 3, 22: 0}, "at_end": "pause"}
    shop.add_station("pack", shifts=shifts, buffer=1, when_full="reject")
    route = [qnet.Step("press", 0.3, patience=1), qnet.Step("oven", 1, travel=0.25), ("pack", 0.5)]
    shop.add_job("A", route, priority=1, due=dist.Uniform(2, 9))
    shop.add_job("B", [("press", 0.5), ("oven", 1)], priority=2, due=5)
    if is_closed:
        shop.population = {"A": 3, "B": 2}
        return shop
    shop.wip_limit = 7
    shop.add_arrivals("lots", 7, "A", batch=dist.Discrete([1, 3], [0.5, 0.5]))
    shop.add_arrivals("days", rates={"period": 24, "rates": {0: 0.1, 8: 1}}, job={"A": 0.5, "B": 0.5})
    shop.add_arrivals("bursts", mmpp=CHAIN, job="B")
    shop.add_arrivals("booked", times=[1, 2.5, 40], job="A")
    shop.add_arrivals("stock", initial=2, job="A", at="pack")
    return shop


def assert_same_run(*shops):
    one, other = (qnet.simulate(shop, until=200, seed=1, trace=True) for shop in shops)
    assert_frame_equal(one.trace, other.trace, check_exact=True)
    assert_frame_equal(one.jobs, other.jobs, check_exact=True)
    assert one.finished > 100


@pytest.mark.parametrize("is_closed", [False, True])
def test_a_file_written_by_hand_is_the_shop_built_in_python(tmp_path, is_closed):
    (tmp_path / "shop.yaml").write_text(TEXT + ("population: {A: 3, B: 2}" if is_closed else OPEN))
    assert_same_run(qnet.load(tmp_path / "shop.yaml"), in_python(is_closed))


@pytest.mark.parametrize("is_closed", [False, True])
@pytest.mark.parametrize("suffix", ["yaml", "json", "graphml"])
def test_every_key_survives_saving(tmp_path, suffix, is_closed):
    first, second = tmp_path / f"first.{suffix}", tmp_path / f"second.{suffix}"
    qnet.save(in_python(is_closed), first)
    qnet.save(qnet.load(first), second)
    assert first.read_text() == second.read_text()
    assert_same_run(qnet.load(second), in_python(is_closed))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("preempt: restart", "preempt: restrat", ':5: station "press".*did you mean "restart"'),
        ("discipline: priority", "discipline: fifo", ':5: station "press": preempt does nothing'),
        ("repair: 1,", "repairs: 1,", ':7: station "press", failures: .*did you mean "repair"'),
        ("min: 2, max: 3", "min: 4, max: 3", ':8: station "oven": max must be .*4'),
        ("22: 0", "25: 0", ':9: station "pack", shifts: the time 25 is not within the period'),
        ("patience: 1", "patience: -1", ':15: job "A", step 1, patience'),
        ("wip_limit: 7", "wip_limit: 0", ":20: wip_limit must be"),
        ("8: 1}", "8: -1}", ':23: arrivals "days": the rate must not be negative'),
        ("[2, -2]", "[2, -3]", ':24: arrivals "bursts"'),
        ("[1, 2.5, 40]", "[3, 2.5, 40]", ':25: arrivals "booked": item 2 of times'),
    ],
)
def test_a_slip_is_named_with_its_line(tmp_path, old, new, words):
    (tmp_path / "shop.yaml").write_text((TEXT + OPEN).replace(old, new))
    with pytest.raises(qnet.ShopError, match=f"shop.yaml{words}"):
        qnet.load(tmp_path / "shop.yaml")
