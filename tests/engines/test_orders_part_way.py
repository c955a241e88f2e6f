"""Orders that a book has on their way to a step, or on several branches at once."""

import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from agreement import SEEDS, assert_engines_agree
from hypothesis import assume, given, settings
from order_shops import order_shop

import qnet
from qnet import Step, dist
from qnet._network.books import are_parallel
from qnet._shop.storage import read_blueprint

pytestmark = pytest.mark.filterwarnings("ignore::qnet.ShopWarning")


def gearboxes(*orders, **settings):
    shop = qnet.Shop(time_unit="hours", **settings)
    for station in ("saw", "mill", "lathe", "grind", "bench"):
        shop.add_station(station)
    route = [
        Step("saw", 1, next={"all": ["mill", "lathe"]}),
        Step("mill", 9, next="bench"),
        Step("lathe", 7),
        Step("grind", 2, travel=10),
        Step("bench", 3, join=True),
    ]
    shop.add_job("gearbox", route)
    if orders:
        shop.add_arrivals(
            "book", orders=[{"order": n, "job": "gearbox"} | row for n, row in enumerate(orders)]
        )
    return shop


@pytest.mark.parametrize(
    ("row", "end"),
    [
        ({"at": "grind"}, 5),
        ({"at": "grind", "travel_done": 4}, 11),
        ({"at": "grind", "travel_start": -4}, 11),
        ({"at": "grind", "travel_start": 1, "arrival": 3}, 16),
        ({"at": "grind", "travel_start": -40}, 5),
        ({"at": "mill", "travel_done": 4}, 12),
        ({"at": "mill", "done": 1, "at_2": "grind"}, 11),
        ({"at": "mill", "done": 8, "at_2": "lathe", "done_2": 6}, 16),
        ({"at": "mill", "at_2": "grind", "travel_done_2": 1}, 14),
        ({"at": "mill", "done": 1, "or_at": "grind: 100%", "travel_done": 4}, 11),
        ({"at": "bench", "or_at": "saw: 1; mill: 0%"}, 23),
        ({"at": "bench", "at_2": "mill", "done_2": 5}, 7),
    ],
)
def test_an_order_has_only_the_rest_of_each_branch_to_do(row, end, engine):
    assert qnet.simulate(gearboxes(row), engine=engine).orders["end"].tolist() == [end]


def test_only_the_service_that_has_begun_is_cut_short(engine):
    shop = qnet.Shop()
    for station in "abc":
        shop.add_station(station)
    shop.add_job("part", [("a", 5), ("b", 7), ("c", 11)])
    shop.add_arrivals("book", orders=[{"order": 0, "job": "part", "done": 1}, {"order": 1, "job": "part"}])
    shop.add_arrivals("early", initial=1, at="b")
    assert qnet.simulate(shop, engine=engine).orders["end"].tolist() == [29, 40]
    del shop.graph["arrivals"]["early"]
    shop.add_arrivals("more", orders=[{"order": 2, "job": "part", "at": "b"}])
    assert qnet.simulate(shop, engine=engine).orders["end"].tolist() == [29, 40, 18]


def test_orders_that_have_got_there_queue_in_the_order_in_which_they_did(engine):
    shop = gearboxes({"at": "grind", "travel_start": -20}, {"at": "grind", "travel_start": -30})
    assert qnet.simulate(shop, engine=engine).orders["end"].tolist() == [8, 5]


def test_an_order_is_at_another_step_by_the_chance_given(tmp_path):
    qnet.save(gearboxes({"at": "bench", "or_at": "grind: 30%; mill: 10%"}), tmp_path / "shop.yaml")
    ends = qnet.forecast(qnet.load(tmp_path / "shop.yaml"), seed=1).ends["0"]
    shares = ends.value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({3: 0.6, 5: 0.3, 12: 0.1}, abs=3 * (0.24 / 1000) ** 0.5)


def test_travel_is_drawn_given_what_is_known_of_it():
    """Uniform on 0 to 10, known to be over 4, and begun 6 ago: over in a third of the cases, else 0 to 4."""
    shop = qnet.Shop()
    shop.add_station("dock", servers=np.inf)
    shop.add_job("crate", [Step("dock", 1, travel=dist.Uniform(low=0, high=10))])
    row = {"job": "crate", "travel_start": -6, "travel_done": 4}
    shop.add_arrivals("book", orders=[row | {"order": number} for number in range(1000)])
    left = qnet.simulate(shop, seed=1).orders["end"] - 1
    assert (left == 0).mean() == pytest.approx(1 / 3, abs=3 * (2 / 9 / 1000) ** 0.5)
    assert left[left > 0].mean() == pytest.approx(2, abs=3 * (16 / 12 / 667) ** 0.5)


@pytest.mark.parametrize("suffix", [".yaml", ".json", ".graphml"])
def test_the_columns_are_read_from_a_table_and_saved_with_the_shop(suffix, tmp_path):
    (tmp_path / "book.csv").write_text(
        "Order,Part,At,Done (min),At 2,Travel start 2\n"
        "A,gearbox,Mill,60,GRIND,2026-03-01 23:00\nB,gearbox,,,,\n"
    )
    shop = gearboxes(start="2026-03-02")
    shop.add_arrivals("book", orders=tmp_path / "book.csv")
    qnet.save(shop, tmp_path / f"shop{suffix}")
    for same in (shop, qnet.load(tmp_path / f"shop{suffix}")):
        assert qnet.simulate(same).orders["end"].to_dict() == {"A": 14, "B": 23}


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"at": "lathe", "at_2": "grind"}, 'at "lathe" and at "grind" at once'),
        ({"at": "saw", "at_2": "mill"}, "not on parallel branches"),
        ({"at_2": "mill"}, "at_2 is of a further branch, but at is blank"),
        ({"at": "mill", "done_2": 1}, "done_2 is of a further branch, but at_2 is blank"),
        ({"at": "grind", "done": 1, "travel_done": 1}, "done says that service has begun"),
        ({"at": "mill", "or_at": "saw"}, "must list steps with their chances"),
        ({"at": "mill", "or_at": "saw: 60%; lathe: 60%"}, "add up to more than 100%"),
        ({"at": "mill", "or_at": "drill: 6%"}, 'no step "drill"'),
        ({"at": "mill", "at_2": "drill"}, 'no step "drill"'),
        ({"at": "grind", "travel_start": "2026-03-02"}, "travel_start is a date, but the shop has no start"),
    ],
)
def test_a_position_that_no_order_can_have_is_refused(row, words):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.simulate(gearboxes(row))
    with pytest.raises(qnet.ShopError, match=words):
        qnet.forecast(gearboxes(), pd.DataFrame([{"order": "A", "job": "gearbox"} | row]))


def random_book(shop, seed):
    """Of orders that stand anywhere, part way through service or travel, and on two branches if they can."""
    rng, blueprint, rows = random.Random(seed), read_blueprint(shop), []
    jobs = [job for job, terms in blueprint.terms.items() if terms.stock is None]
    for number, job in enumerate(rng.choices(jobs, k=6)):
        route, row = blueprint.routes[job], {"order": f"open {number}", "job": job}
        first = rng.randint(1, len(route))
        beside = [other for other in range(1, len(route) + 1) if are_parallel(route, first, other)]
        for suffix, at in zip(("", "_2"), [first, *rng.sample(beside, len(beside[:1]))], strict=False):
            column = rng.choice(["done", "travel_done", "travel_start", None])
            row |= {f"at{suffix}": route[at - 1].name} | (
                {column + suffix: rng.choice([0, 0.5, 2])} if column else {}
            )
        if "at_2" not in row and rng.random() < 0.5:
            row["or_at"] = f"{rng.choice(route).name}: 50%"
        rows.append(row)
    return rows


def with_travel(shop):
    assume(not shop.population)
    for job in list(shop.graph["jobs"]):
        shop.add_job(
            job, [replace(step, travel=step.travel or 1.0) for step in shop.route(job)], replace=True
        )
    return shop


@pytest.mark.slow
@given(SEEDS)
@settings(max_examples=max(settings().max_examples // 10, 3))
def test_the_engines_agree_on_any_such_book(seed):
    shop = with_travel(order_shop(seed, always=["branches"]))
    shop.add_arrivals("open", orders=(book := random_book(shop, seed)))
    if assert_engines_agree([], shop, seed=seed, until=30, warmup=0, max_wip=1000) is None:
        return
    options = {"now": 3, "until": 33, "replications": 3, "seed": seed, "max_wip": 1000}
    try:
        slow = qnet.forecast(shop, book, engine="simpy", **options)
    except (qnet.DeadlockError, qnet.UnstableError) as error:
        with pytest.raises(type(error)):
            qnet.forecast(shop, book, engine="fast", **options)
    else:
        fast = qnet.forecast(shop, book, engine="fast", **options)
        pd.testing.assert_frame_equal(fast.ends, slow.ends, check_exact=True)
        pd.testing.assert_frame_equal(fast.waits, slow.waits, check_like=True, atol=1e-7)
