"""Orders and the rules of a fab, mixed at random with all the other features."""

import math

import numpy as np
import pytest
from agreement import SEEDS, assert_engines_agree, assert_littles_law_at_the_stations, outcome
from hypothesis import assume, given, settings
from order_shops import drained, order_shop

from qnet._network.compile import compile_shop

pytestmark = pytest.mark.filterwarnings("ignore::qnet.ShopWarning")

FEWER = settings(max_examples=max(settings().max_examples // 3, 5))  # each shop is slow to draw
MAX_WIP = 1000  # as branches that loop back to their fork may multiply
STOPS = [
    {"until": 40, "window": 7.5, "warmup": 0},
    {"jobs": 40, "until": 120, "warmup": 7},
    {"jobs": 40, "until": 80, "warmup_time": 4},
]


@given(SEEDS)
@FEWER
def test_the_engines_agree(seed):
    assert_engines_agree([], order_shop(seed), seed=seed, **STOPS[seed % 3])


@given(SEEDS)
@FEWER
def test_the_engines_agree_on_when_and_why_a_run_ends(seed):
    assert_engines_agree([], drained(order_shop(seed)), seed=seed, max_wip=MAX_WIP)


def finished_run(seed):
    shop = drained(order_shop(seed))
    result = outcome(shop, seed=seed, max_wip=MAX_WIP)
    assume(not isinstance(result, Exception) and not any("inside" in text for text in result.warnings))
    return compile_shop(shop), result


def jobs_ended(result, column):
    """By job type, from a rate over the whole run."""
    return (result.jobs[column] * result.duration).round().astype(int)


@given(SEEDS)
@FEWER
def test_every_job_ends_once_and_littles_law_holds_for_jobs(seed):
    _, result = finished_run(seed)
    assume(not result.lost and result.duration)
    good = jobs_ended(result, "throughput")
    jobs = result.jobs.reindex(columns=["wip", "flow_time", "scrapped", "scrap_flow_time"]).fillna(0)
    first_visits = result.trace.drop_duplicates("id")["job"].value_counts().reindex(jobs.index, fill_value=0)
    scrapped = first_visits - good
    assert first_visits.sum() == result.arrived
    assert list(jobs["scrapped"] * first_visits) == pytest.approx(list(scrapped))
    time_inside = good * jobs["flow_time"] + scrapped * jobs["scrap_flow_time"]
    assert list(jobs["wip"] * result.duration) == pytest.approx(list(time_inside), abs=1e-7)
    if not scrapped.any():
        assert_littles_law_at_the_stations(result)


@given(SEEDS)
@FEWER
def test_pieces_are_conserved(seed):
    """No visit has more pieces than its step's split allows, and sublots add up to the lot that was split."""
    network, result = finished_run(seed)
    trace = result.trace
    assume("quantity" in trace and not result.lost)
    for (job, step), visits in trace.groupby(["job", "step"]):
        operation = next(o for o in network.operations_of(network.jobs.index(job)) if network.step[o] == step)
        assert visits["quantity"].between(1, network.step_rules[operation].split or math.inf).all()
    for job, visits in trace.groupby("job"):
        own = network.operations_of(network.jobs.index(job))
        moves = [network.move_target[network.moves(operation)] for operation in own]
        is_a_line = all(len(targets) == 1 for targets in moves)
        if (
            is_a_line
            and not set(range(network.first_move[own.start], network.first_move[own.stop]))
            & network.scrap_moves
        ):
            pieces = visits.groupby(["id", "step"])["quantity"].sum()
            assert (pieces.groupby("id").nunique() == 1).all()


@given(SEEDS)
@FEWER
def test_parts_and_cards_are_conserved(seed):
    """A run ends with every card on a finished part, and all other good parts went into kits."""
    shop = drained(order_shop(seed, always=["kits"]), scrap=False)
    shop.graph["arrivals"].pop("book", None)  # an order that has begun has its kit already
    result = outcome(shop, seed=seed, max_wip=MAX_WIP)
    assume(not isinstance(result, Exception) and not any("inside" in text for text in result.warnings))
    network = compile_shop(shop)
    assume(network.stocked and not result.lost)
    good, taken = jobs_ended(result, "throughput"), np.zeros(len(network.jobs))
    for operation, kit in network.kits.items():
        visits = result.trace[(result.trace["job"] == network.jobs[network.job[operation]])]
        assume(not network.step_rules[operation].split)
        for part, count in kit:
            taken[part] += count * (visits["step"] == network.step[operation]).sum()
    for part, cards in network.stocked.items():
        assert good.iloc[part] == cards + taken[part]
        assert result.jobs.iloc[part][["wip", "stock"]].sum() == pytest.approx(cards)
