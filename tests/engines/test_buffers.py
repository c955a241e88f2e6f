import numpy as np
import pytest
from hypothesis import given
from shops import assert_row, covers, line, queue, random_shops

import qnet
from qnet import dist


def limited(shop, station, buffer):
    shop.nodes[station].update(buffer=buffer, when_full="reject")
    return shop


@pytest.mark.parametrize(("load", "buffer"), [(0.8, 4), (1, 2), (1.5, 9)])
@pytest.mark.slow_after_first
def test_mm1k_matches_its_formula(engine, load, buffer):
    shares = load ** np.arange(buffer + 2.0)
    shares /= shares.sum()
    waiting, throughput = shares[1:] @ np.arange(buffer + 1), load * (1 - shares[-1])
    truths = {
        "lost": shares[-1],
        "throughput": throughput,
        "queue_length": waiting,
        "wait": waiting / throughput,
    }
    shop = limited(queue(dist.Exponential(rate=load), dist.Exponential(1)), "s1", buffer)
    result = qnet.simulate(shop, jobs=800_000 if engine == "fast" else 30_000, seed=1, engine=engine)
    for row in (result.stations.loc["s1"], result.total):
        assert_row(row, **truths)
    assert result.warnings == ()


def test_no_waiting_room_gives_erlangs_loss_whatever_the_service_law():
    row = qnet.simulate(limited(queue(dist.Exponential(0.5), 1, 3), "s1", 0), seed=1).stations.loc["s1"]
    assert row["wait"] == 0
    assert covers(row["lost"], row["lost_ci"], 4 / 19)


def test_a_job_turned_away_midway_leaves_and_a_finish_frees_its_place_first(engine):
    # Jobs reach s2 at 1.5, 2.5, 3.5, …; it serves until 3.5 and then until 5.5, so every other one is lost.
    result = qnet.simulate(limited(line(1, [0.5, 2]), "s2", 0), jobs=4, engine=engine, trace=True)
    assert list(result.trace.query("station == 's2'")["id"]) == [0, 2]
    assert (result.finished, result.lost, list(result.stations["lost"])) == (2, 2, [0, 0.5])


@given(random_shops(buffers=True))
def test_arrivals_are_finished_lost_or_still_inside(shop):
    model, lost = qnet.SimPyModel(shop, seed=1), []
    model.on_lost(lambda job, station: lost.append(station.queue_length - shop.nodes[station.name]["buffer"]))
    result = model.run(until=60, warmup=0)
    assert result.arrived == result.finished + result.lost + len(model.jobs)
    assert lost == [0] * result.lost


def test_outside_arrivals_are_lost_under_the_default_rule_too():
    shop = queue(1, 2)
    shop.nodes["s1"]["buffer"] = 0
    assert qnet.simulate(shop, jobs=10).lost == 5


def test_only_what_losses_cannot_relieve_is_refused_as_unstable():
    gaps, work = dist.Exponential(1), dist.Exponential
    assert qnet.simulate(limited(line(gaps, [work(2), work(1.2)]), "s1", 1), seed=1).warnings == ()
    with pytest.warns(qnet.ShopWarning, match='Station "s2" was sent as much work'):
        qnet.simulate(limited(line(gaps, [work(0.5), work(2)]), "s1", 5), jobs=5000, seed=1)
    with pytest.raises(qnet.UnstableError, match='station "s1"'):
        qnet.simulate(limited(line(gaps, [work(2), work(0.5)]), "s2", 1))
