"""`size` on shops that no method screens, against Erlang's formula and against trying every design."""

import itertools
import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from shops import mmm_wait
from typer.testing import CliRunner

import qnet
from qnet import Step, dist, robust
from qnet._cli.commands import app

pytestmark = pytest.mark.filterwarnings("ignore::qnet.ShopWarning")

E = dist.Exponential
DAYS = {"week": "Mon-Fri 8-16"}
RUN = {"jobs": 4000, "seed": 1}


def attended(servers=1, units=1, needs="operator", **station):
    """An M/M/m queue with a load of 2.6, whose m is the fewer of its servers and its operators."""
    shop = qnet.Shop()
    shop.add_resource("operator", units=units)
    shop.add_station("s", servers=servers, **station)
    shop.add_job("A", [Step("s", E(2.6), needs=needs)])
    shop.add_arrivals("orders", E(1), "A")
    return shop


def office(cut=1, sew=1, crew=1):
    """As `fit` writes them: calendars, a shared pool, branches, an outside delay, and a pure delay."""
    shop = qnet.Shop(time_unit="hours")
    shop.add_resource("crew", units=crew, calendar=DAYS)
    shop.add_station("desk", servers=np.inf)
    shop.add_station("cut", servers=cut, needs="crew")
    shop.add_station("sew", servers=sew, needs="crew", calendar=DAYS)
    fork = Step("desk", 0.1, {"all": ["cut", "sew"]})
    branches = [Step("cut", E(0.7), "done"), Step("sew", E(1.3), "done", travel=E(2))]
    shop.add_job("order", [fork, *branches, Step("desk", 0.1, name="done", join=True)])
    shop.add_arrivals("orders", E(1), "order", calendar=DAYS)
    return shop


@cache
def every_office():
    designs = itertools.product(range(1, 4), range(2, 5), range(3, 7))
    return {design: qnet.simulate(office(*design), **RUN) for design in designs}


def counts(sizing):
    return sizing.servers["cut"], sizing.servers["sew"], sizing.units["crew"]


@pytest.mark.parametrize(("cost", "best"), [(0.4, 4), (0.1, 5)])
def test_servers_and_units_that_help_only_together_are_added_together(cost, best):
    assert best == min(range(3, 9), key=lambda m: mmm_wait(1, 2.6, m) + 2 * cost * m)
    sizing = robust.size(attended(), server_cost=cost, jobs=20_000, seed=1)
    assert (sizing.servers, sizing.units) == ({"s": best}, {"operator": best})
    assert sizing.cost == pytest.approx(sizing.result.wait + 2 * cost * best)
    assert qnet.simulate(sizing.shop, jobs=20_000, seed=1).wait == sizing.result.wait


def test_only_what_is_named_changes():
    sizing = robust.size(attended(9), flow_time=3.6, resources="operator", **RUN)
    assert (sizing.servers, sizing.units) == ({"s": 9}, {"operator": 4})
    assert sizing.resources.loc["operator", ["units_now", "units"]].tolist() == [1, 4]
    assert robust.size(attended(1, 9), flow_time=3.6, stations="s", **RUN).units == {"operator": 9}
    with pytest.raises(qnet.UnstableError, match="operator"):
        robust.size(attended(), flow_time=3.6, stations="s", **RUN)


def test_a_pool_has_at_least_what_one_job_needs():
    shop = attended(4, 30, needs=["operator"] * 7)
    assert robust.size(shop, flow_time=3.6, resources="operator", **RUN).units == {"operator": 28}


@pytest.mark.slow
@pytest.mark.parametrize("cost", [0.5, 2, {"cut": 3, "sew": 0.5, "crew": 1}])
def test_it_finds_the_least_cost_of_all_designs(cost):
    prices, runs = list(cost.values()) if isinstance(cost, dict) else [cost] * 3, every_office()
    least = min(run.wait + np.dot(prices, design) for design, run in runs.items())
    assert robust.size(office(), server_cost=cost, **RUN).cost <= least + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("slack", [1.1, 1.3, 2])
def test_it_finds_the_fewest_of_all_designs_that_meet_a_target(slack):
    runs = every_office()
    target = slack * runs[3, 4, 6].flow_time
    sizing = robust.size(office(3, 3, 9), flow_time=target, **RUN)
    assert sum(counts(sizing)) == min(
        sum(d) for d, r in runs.items() if r.flow_time + r.flow_time_ci <= target
    )
    assert sizing.result.flow_time + sizing.result.flow_time_ci <= target
    assert sizing.servers["desk"] == np.inf


def test_a_target_that_closed_hours_rule_out_is_refused_with_the_least_flow_time():
    with pytest.raises(
        qnet.ShopError, match=r"no number of servers and units .* 5: with ample ones it is 9\."
    ):
        robust.size(office(), flow_time=5, **RUN)


def test_shifts_keep_their_shape():
    shop = attended(1, 20, shifts={"period": 10, "servers": {0: 2, 4: 1, 9: 0}})
    sizing = robust.size(shop, flow_time=4, stations="s", **RUN)
    levels = list(sizing.shop.nodes["s"]["shifts"]["servers"].values())
    assert levels == [sizing.servers["s"], (sizing.servers["s"] + 1) // 2, 0]
    assert sizing.result.flow_time < 4 < sizing.table.set_index("change").loc["s -1", "flow_time"] + 0.3
    assert "fullest shift" in " ".join(sizing.notes)


@pytest.mark.slow
def test_with_data_it_is_stable_under_every_fit_and_run_under_the_worst():
    times = np.random.default_rng(2).exponential(1, 150)
    data = {"stations.s.service": 2.8 * times / times.mean()}
    longest = max(law.mean for law in robust.bootstrap(data["stations.s.service"], 20, seed=1).fits)
    sizing = robust.size(attended(), data, server_cost=50, bootstraps=20, **RUN)
    assert longest > 3
    assert (sizing.servers, sizing.units) == ({"s": 4}, {"operator": 4})
    assert sizing.stations.loc["s", "utilization"] == pytest.approx(longest / 4, rel=0.06)
    assert (
        robust.size(attended(), data, server_cost=50, bootstraps=20, workers=2, **RUN).to_dict()
        == sizing.to_dict()
    )


@pytest.mark.parametrize(
    ("shop", "options", "message"),
    [
        (attended(), {"server_cost": {"s": 1}}, 'no entry for resource "operator"'),
        (attended(), {"server_cost": {"s": 1, "operator": 0}}, "must be positive"),
        (attended(), {"server_cost": 1, "resources": ["operater"]}, 'did you mean "operator"'),
        (attended(), {"server_cost": 1, "method": "qna"}, "resources; leave out method"),
        (attended(), {"flow_time": 2.8, "designs": 1}, "raise designs"),
        (attended(), {"server_cost": 1, "jobs": -1}, "jobs must be"),
        (attended(buffer=2), {"server_cost": 1}, "turned away.*use optimize"),
    ],
)
def test_what_cannot_be_sized_is_refused_with_its_cause(shop, options, message):
    with pytest.raises(qnet.ShopError, match=message):
        robust.size(shop, **RUN | options)


@pytest.mark.slow
def test_the_command_gives_the_units_in_each_format(tmp_path):
    qnet.save(attended(9), tmp_path / "shop.yaml")
    words = [
        "size",
        str(tmp_path / "shop.yaml"),
        "--flow-time=3.6",
        "--resources=operator",
        "--jobs=4000",
        "--seed=1",
    ]
    shown, data = (CliRunner().invoke(app, [*words, *more]).stdout for more in ([], ["--format=json"]))
    assert ["operator", "1", "4"] in [line.split()[:3] for line in shown.splitlines()]
    assert json.loads(data)["units"] == {"operator": 4}
    CliRunner().invoke(app, [*words, "-o", str(tmp_path / "advice.xlsx")])
    assert pd.read_excel(tmp_path / "advice.xlsx", "resources")["units"].tolist() == [4]
