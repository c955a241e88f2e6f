import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shops import ROOT, fork, lightened, mmm_wait, queue, random_shops

import qnet
from qnet import dist
from qnet._analysis.analyze import METHODS

VARIANTS = [
    *((method, {"jobs": 2000} if method == "rq" else {}) for method in METHODS),
    ("qna", {"departures": "whitt"}),
    ("qna", {"departures": "bitran_tirupati"}),
    ("rqna_bandi", {"mode": "published"}),
]
each_variant = pytest.mark.parametrize(
    ("method", "options"), VARIANTS, ids=[f"{m}{list(o.values())}" for m, o in VARIANTS]
)
few = settings(max_examples=settings().max_examples // 4)


def waits(shop, method, options):
    try:
        return qnet.analyze(shop, method, **options).stations["wait"]
    except qnet.UnsupportedError:
        if method not in ("exact", "qnet", "sbd"):  # the others take any shop without a router
            raise
        return None


def stretched(law, factor):
    given = law.to_dict()
    for key in given.keys() & {"mean", "value", "values", "low", "high"}:
        given[key] = np.multiply(given[key], factor)
    if "generator" in given:
        given["generator"] = np.divide(given["generator"], factor)
    return given


@each_variant
@few
@given(shop=random_shops(routers=False), factor=st.sampled_from([1 / 3600, 60, 7e5]))
@pytest.mark.slow_after_first
def test_waits_are_valid_and_scale_with_the_time_unit(method, options, shop, factor):
    if method == "rq":  # only a power of two leaves the ties in its simulation as they were
        factor = 2.0 ** round(math.log2(factor))
    shop = lightened(shop)
    twin = shop.copy()
    for node in twin.nodes.values():
        for step in node.get("steps", {}).values():
            step["service"] = stretched(step["service"], factor)
    for stream in twin.graph["arrivals"].values():
        stream["interarrival"] = stretched(stream["interarrival"], factor)
    one, other = waits(shop, method, options), waits(twin, method, options)
    assert (one is None) == (other is None)
    if one is not None:
        assert np.all(np.isfinite(one) & (one >= 0))
        assert list(other / factor) == pytest.approx(list(one), rel=1e-5, abs=1e-7)


@each_variant
@few
@given(shop=random_shops(routers=False), random=st.randoms())
@pytest.mark.slow
def test_waits_do_not_depend_on_the_order_or_names_of_stations(method, options, shop, random):
    shop, twin = lightened(shop), qnet.Shop()
    names = dict(zip(shop, random.sample(["z", "a", 3, ("cell", 1)], len(shop)), strict=True))
    twin.add_nodes_from(random.sample(list(names.values()), len(shop)))
    twin.update(nx.relabel_nodes(shop, names))
    one, other = waits(shop, method, options), waits(twin, method, options)
    assert (one is None) == (other is None)
    if one is not None:
        assert other.to_dict() == pytest.approx(
            {names[s]: wait for s, wait in one.items()}, rel=1e-5, abs=1e-7
        )


@pytest.mark.parametrize("method", ["qna", "whitt_heavy", "rqna", "qnet", "sbd", "exact"])
def test_mmm_and_mg1_come_out_exact_and_are_labelled_so(method):
    mmm = qnet.analyze(queue(dist.Exponential(rate=3.2), dist.Exponential(1), 4), method)
    mg1 = qnet.analyze(queue(dist.Exponential(1), dist.Lognormal(0.8, 4)), method)
    assert [mmm.wait, mg1.wait] == pytest.approx([mmm_wait(3.2, 1, 4), 8])
    assert mmm.label == mg1.label == "exact"


def test_a_formula_that_misses_an_exact_case_is_labelled_approximate():
    shop = queue(dist.Exponential(rate=3.2), dist.Exponential(1), 4)
    kingman = qnet.analyze(shop, "kingman")
    assert (kingman.wait, kingman.label) == (pytest.approx(1), "approximate")


@pytest.mark.parametrize("method", METHODS)
def test_every_method_refuses_routers_and_overload(method):
    with pytest.raises(qnet.UnsupportedError, match="state-dependent routing"):
        qnet.analyze(fork("least_work"), method)
    with pytest.raises(qnet.UnstableError):
        qnet.analyze(queue(1, 2), method)


@pytest.mark.parametrize("name", ["job_shop_02", "line_04", "network_03"])
@pytest.mark.slow
def test_all_methods_run_on_shops_of_each_kind(name):
    shop = qnet.load(ROOT / "benchmarks" / "shops" / f"{name}.yaml")
    comparison = qnet.compare(shop, {"all": {}, "rq": {"jobs": 5000}}, jobs=5000, seed=1)
    assert list(comparison.skipped) == ["exact"]
    assert (comparison.stations[list(comparison.analyses)] > 0).all(axis=None)
    assert all(method in str(comparison) for method in comparison.analyses)


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("daley", {}, "a bound, not an estimate"),
        ("qna", {"mode": "x"}, 'no option "mode"; it takes "departures"'),
        ("qna", {"departures": "wit"}, 'did you mean "whitt"'),
        ("rqna", {"eliminate_feedback": "no"}, "true or false"),
        ("rqna_bandi", {"theta": [1, 2]}, "three numbers"),
        ("rqna_bandi", {"tail": 1.5}, "finite variances"),
        ("qnet", {"degree": 0}, "degree must"),
        ("sbd", {"groups": [["s1"], ["s1"]]}, "each station once"),
        ("rq", {"arrivals": {"s7": []}}, 'no station "s7"'),
        ("rq", {"arrivals": {"s1": [1, 2]}}, 'station "s1": dispersion needs'),
    ],
)
def test_a_bad_option_is_named(method, options, words):
    with pytest.raises(qnet.ShopError, match=words):
        qnet.analyze(queue(2, 1), method, **options)
