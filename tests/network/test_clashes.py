"""Needs that cannot be met, and features that cannot meet."""

from dataclasses import dataclass, replace

import pytest

import qnet
from qnet import Step
from qnet._network.clashes import refuse_clashes
from qnet._network.compile import compile_shop
from qnet._shop import stations
from qnet._shop.routes import StepRules
from qnet._shop.settings import NUMBER, setting


def shop_of(*route, saw=(), **pool):
    shop = qnet.Shop()
    shop.add_resource("ann", **pool)
    shop.add_station("saw", **dict(saw))
    shop.add_station("mill")
    shop.add_job("plank", route)
    shop.add_arrivals("orders", 10)
    return shop


PS = {"discipline": "ps"}


@pytest.mark.parametrize("key", ["load", "unload", "needs", "seize", "release"])
def test_sharing_refuses_a_steps_setting_by_name(key):
    step = Step("saw", 1, **{key: 1 if "load" in key else "ann"})
    with pytest.raises(qnet.UnsupportedError, match=f"step 2: {key} cannot meet processor sharing"):
        qnet.check(shop_of(Step("mill", 1, seize="ann"), step, saw=PS))


@pytest.mark.parametrize("given", [{"needs": "ann"}, {"maintenance": {"every": 9, "takes": 1}}, {"batch": 2}])
def test_sharing_refuses_a_stations_setting_by_name(given):
    with pytest.raises(qnet.UnsupportedError, match=f"so {next(iter(given))} has no meaning"):
        shop_of(("saw", 1), saw=PS | given)


def test_sharing_takes_travel_a_family_and_a_job_that_holds_units():
    route = Step("mill", 1, seize="ann"), Step("saw", 2, travel=1, family="oak")
    assert qnet.simulate(shop_of(*route, saw=PS | {"buffer": 1}), jobs=5).flow_time == 4


def test_sharing_refuses_settings_that_it_has_not_heard_of():
    @dataclass(frozen=True)
    class NewerStation(stations.Rules):
        prepare: float | None = setting(NUMBER, "")

    @dataclass(frozen=True)
    class NewerStep(StepRules):
        prepare: float | None = setting(NUMBER, "")

    with pytest.raises(qnet.UnsupportedError, match="prepare has no meaning"):
        stations._refuse_misfits(1, NewerStation(discipline="ps", prepare=1))
    network = compile_shop(shop_of(("saw", 1), saw=PS))
    with pytest.raises(qnet.UnsupportedError, match="prepare cannot meet processor sharing"):
        refuse_clashes(replace(network, step_rules=(NewerStep(prepare=1),)))


def test_sharing_cannot_be_one_of_any_of():
    with pytest.raises(qnet.UnsupportedError, match=r'any_of cannot meet processor sharing .* at "saw"'):
        qnet.check(shop_of(Step(any_of=[("mill", 1), ("saw", 1)]), saw=PS))


@pytest.mark.parametrize("route", [[{"needs": "ann"}], [{"seize": "ann"}, {}]])
def test_a_process_cannot_be_paused_by_a_unit_that_it_needs_or_holds(route):
    steps = [Step("saw", 1, **given) for given in route]
    steps[-1] = replace(steps[-1], process=lambda job, model: iter(()))
    with pytest.raises(qnet.UnsupportedError, match="process cannot meet a resource with at_end: pause"):
        qnet.check(shop_of(*steps, shifts={"period": 9, "units": {0: 1, 5: 0}, "at_end": "pause"}))


def test_sharing_cannot_be_paused_by_a_seized_unit():
    shifts = {"period": 9, "units": {0: 1, 5: 0}, "at_end": "pause"}
    with pytest.raises(qnet.UnsupportedError, match="at_end: pause cannot meet processor sharing"):
        qnet.check(shop_of(Step("mill", 1, seize="ann"), ("saw", 1), saw=PS, shifts=shifts))


def test_seized_units_do_not_count_towards_the_needs_of_their_step():
    step = Step("saw", 1, seize="ann", needs="ann")
    with pytest.raises(qnet.ShopError, match='needs 2 units of "ann", with those for its service'):
        qnet.check(shop_of(step))
    assert qnet.simulate(shop_of(step, units=2), jobs=1, trace=True).trace["units"][0] == "ann 1, ann 2"


def test_a_release_may_come_before_its_seize_only_in_a_loop():
    first = Step("saw", 1, release="ann")
    with pytest.raises(qnet.ShopError, match='step 1: it releases "ann", which no step before it seizes'):
        qnet.check(shop_of(first, Step("mill", 1, seize="ann")))
    looped = shop_of(first, Step("mill", 1, {"saw": 0.5, "exit": 0.5}, seize="ann"))
    assert qnet.simulate(looped, jobs=20, seed=1).finished == 20
