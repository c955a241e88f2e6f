import re

from feature_shops import one_station
from shops import line

import qnet
from qnet import dist


def rows(text, title):
    """The cells of the printed table with this title."""
    (table,) = [part for part in text.split("\n\n") if part.startswith(title)]
    return [re.split(" {2,}", row) for row in table.splitlines() if "─" not in row]


def test_time_on_duty_and_delivery_have_tables_of_their_own():
    shop = line(dist.Deterministic(10), [2])
    shop.nodes["s1"]["failures"] = {"uptime": 2, "repair": 1, "clock": "busy"}
    (job,) = qnet.check(shop).jobs.index
    shop.add_job(job, shop.route(job), due=1.5, replace=True)
    text = str(qnet.simulate(shop, jobs=5000, seed=1))
    assert rows(text, "time on duty") == [
        ["time on duty", "working", "down", "idle"],
        ["s1", "20.0%", "10.0%", "70.0%"],
    ]
    assert rows(text, "delivery")[:2] == [
        ["delivery", "on time", "±95%", "lateness", "tardiness"],
        [job, "0.0%", "0.0%", "0.5000", "0.5000"],
    ]
    assert max(map(len, text.splitlines())) <= 80


def test_the_footnote_says_when_downtime_makes_the_bottleneck():
    shop = line(dist.Deterministic(1), [0.4, 0.7])
    assert "* bottleneck: the highest utilization\n" in f"{qnet.simulate(shop, jobs=500, seed=1)}\n"
    shop.nodes["s1"]["failures"] = {"uptime": 5, "repair": 5, "clock": "calendar"}
    for result in (qnet.simulate(shop, jobs=500, seed=1), qnet.compare(shop, "qna", jobs=500, seed=1)):
        assert "s1 *" in str(result)
        assert "the highest utilization, once setups and downtime are counted" in str(result)


def test_flows_are_called_exact_only_where_they_are():
    service = dist.Gamma(mean=0.8, scv=0.5)
    assert "utilizations are exact" in str(qnet.analyze(one_station(1, service)))
    assert "utilizations are approximate" in str(qnet.analyze(one_station(1, service, buffer=2)))
