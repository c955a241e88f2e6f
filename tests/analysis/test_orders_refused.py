"""No formula models sublots, branches, kits or the rules of a fab, so each must say so."""

import pytest
from lot_shops import by, fork, made

import qnet
from qnet import Step
from qnet._analysis.analyze import METHODS

A, B = Step("a", 1), Step("b", 1)
DUE = {"due": 9}
SHOPS = {
    "branches": made({"A": [Step("c", 1, fork("a", "b")), Step("a", 1, "exit"), B]}),
    "by an attribute": made({"A": ([Step("a", 1, by("x", y="b")), B], {"attributes": {"x": "y"}})}),
    "attributes": made({"A": ([Step("a", {"attribute": "x"})], {"attributes": {"x": 2}})}),
    "sublots": made({"A": [Step("a", per_piece=1, split=1)]}),
    "kits": made({"A": [Step("a", 1, parts={"B": 1})], "B": [B]}, {"A": 0.1, "B": 0.2}),
    "stock": made({"A": [Step("a", 1, parts={"B": 1})], "B": ([B], {"stock": 2})}),
    "own setup": made({"A": [Step("a", 1, setup=1)], "B": [A]}),
    "own batches": made({"A": [Step("a", 1, batch=2)]}),
    "count pieces|batches": made({"A": [A]}, None, {"a": {"batch": {"max": 2, "by": "quantity"}}}),
    "dedicated": made({"A": [Step("a", 1, step="x"), Step("a", 1, same_server="x")]}),
    "overlap": made({"A": [Step("a", 2, interval=1)]}),
    "minimum runs": made({"A": [A], "B": [A]}, None, {"a": {"setup": 1, "min_run": 2}}),
    "due dates": made({"A": ([A], {"due": {"work_factor": 2}})}),
    '"cr"': made({"A": ([A], DUE)}, None, {"a": {"discipline": "cr"}}),
    "list of disciplines": made({"A": ([A], DUE)}, None, {"a": {"discipline": ["spt", "edd"]}}),
    "unlimited": made({"A": [A]}, {"A": {"unlimited": True}}),
    "order book": made({"A": [A]}, {"book": {"orders": [{"order": 1, "job": "A"}]}}),
    "order_release": made({"A": [A]}, order_release={"rule": "periodic", "every": 1, "norm": 5}),
}


@pytest.mark.parametrize("words", SHOPS)
def test_every_method_refuses_the_feature_by_name(words):
    for method in METHODS:
        # A method may first meet something else that it lacks.
        with pytest.raises(qnet.UnsupportedError, match=words if method == "qna" else "cannot model"):
            qnet.analyze(SHOPS[words], method)


@pytest.mark.filterwarnings("ignore::qnet.ShopWarning")
@pytest.mark.parametrize("words", SHOPS)
def test_size_simulates_the_feature_unless_waits_would_not_show_a_lack_of_servers(words):
    run = {"jobs": 300, "seed": 1}
    if words in ("stock", "unlimited", "order_release"):
        with pytest.raises(qnet.UnsupportedError, match=f"{words}.*use optimize"):
            qnet.robust.size(SHOPS[words], server_cost=1, **run)
    else:
        sizing = qnet.robust.size(SHOPS[words], server_cost=1, **run)
        assert sizing.result.flow_time == qnet.simulate(sizing.shop, **run).flow_time
        assert "by simulation alone" in sizing.notes[0]


@pytest.mark.parametrize("words", SHOPS)
def test_screened_sizing_and_bounds_refuse_the_feature(words):
    with pytest.raises(qnet.UnsupportedError, match=words):
        qnet.robust.size(SHOPS[words], server_cost=1, method="qna")
    with pytest.raises(qnet.UnsupportedError, match="cannot model"):
        qnet.bounds.for_station(SHOPS[words], "a")


@pytest.mark.parametrize("words", ["branches", "sublots", "stock", "overlap", "dedicated"])
def test_mva_refuses_the_feature_in_a_closed_shop(words):
    shop = SHOPS[words].copy()
    shop.graph["arrivals"] = {}
    shop.population = {"A": 2}
    with pytest.raises(qnet.UnsupportedError, match=words):
        qnet.analyze(shop)
