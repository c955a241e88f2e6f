"""A setting that would do nothing is an error, and so are features that cannot meet."""

import math

import pytest
from feature_shops import closed, mixed, one_station

import qnet

BREAKS = {"uptime": 5, "repair": 1}


def alone(servers=1, **settings):
    return lambda: one_station(0.1, 1, servers, **settings)


def ranked(**settings):
    return lambda: mixed([0.1, 0.1], [1, 1], **settings)


def with_job(station=None, step=None, **terms):
    def build():
        shop = one_station(0.1, 1, **(station or {}))
        shop.add_job("part", [qnet.Step("s", 1, **(step or {}))], replace=True, **terms)
        return shop

    return build


def closed_with_a_limit():
    shop = closed({"A": 2}, {"A": [("s", 1)]}, s={})
    shop.wip_limit = 5
    return shop


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (ranked(preempt="resume"), 'station "s": preempt does nothing without priorities'),
        (alone(discipline="priority", preempt="resume"), "preempt does nothing, as all job types have one"),
        (alone(discipline="priority"), "discipline does nothing, as all job types have one priority"),
        (with_job(priority=1), 'job "part": priority does nothing, as no station goes by it'),
        (alone(discipline="edd"), 'does nothing, as no job type has "due"'),
        (alone(when_full="reject"), "when_full does nothing without a buffer"),
        (alone(math.inf, buffer=2), "buffer does nothing"),
        (alone(math.inf, discipline="lifo"), "discipline does nothing"),
        (alone(setup=1), "setup does nothing, as one job type at most comes here"),
        (ranked(setup={"A": {"A": 1}}), 'from "A" to itself does nothing'),
        (ranked(setup={"A": {"Z": 1}}), 'setup names no job type "Z"'),
        (alone(batch={"max": 1}), "at most one job does nothing"),
        (alone(failures=BREAKS | {"repair": 0}), "repair is always 0"),
        (alone(shifts={"period": 24, "servers": {0: 0}}), "nothing ever happens"),
        (alone(5, shifts={"servers": {0: 2, 8: 3}}), "the shifts set the servers"),
        (with_job({"servers": math.inf}, {"patience": 1}), "patience does nothing"),
        (with_job({"discipline": "ps"}, {"patience": 1}), "patience does nothing"),
        (lambda: alone()().add_arrivals("stock", initial=2, batch=2), "batch does nothing"),
        (closed_with_a_limit, "wip_limit does nothing in a closed shop"),
    ],
)
def test_a_setting_that_would_do_nothing_is_an_error(build, words):
    for call in (qnet.check, qnet.simulate, qnet.analyze):
        with pytest.raises(qnet.ShopError, match=words):
            call(build())


@pytest.mark.parametrize(
    "settings",
    [
        {"discipline": "priority", "preempt": "resume", "batch": 2},
        {"discipline": "ps", "setup": 1},
        {"discipline": "ps", "batch": 2},
    ],
)
def test_features_that_cannot_meet_are_refused(settings):
    with pytest.raises(qnet.UnsupportedError, match=r'station "s".*remove one'):
        ranked(**settings)()
