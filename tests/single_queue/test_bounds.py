import pytest
from shops import queue

import qnet
from qnet import bounds, dist


def test_the_series_is_the_wait_of_the_worst_arrivals_plus_the_worst_service_term():
    assert bounds.chen_whitt_series(dist.Gamma(1, 4), dist.Gamma(0.5, 4)) == pytest.approx(3.470, abs=5e-4)
    worst = dist.Discrete([0, 5], [0.8, 0.2])
    assert bounds.chen_whitt_series(worst, 0.7) == pytest.approx(
        qnet.analyze(queue(worst, 0.7), "exact").wait
    )


def test_li_goldberg_worked_out_by_hand():
    # Constant service has all its scaled moments 1.
    waiting = (2.1e21 * 16 * 2 + 49 * 2) / 0.5
    assert bounds.li_goldberg(dist.Exponential(2), 3, servers=3, epsilon=0.5) == pytest.approx(2 * waiting)


def test_a_station_gets_only_the_bounds_that_hold_for_it():
    line = qnet.example("bottleneck_line")
    assert "limits, not estimates" in str(bounds.for_station(line, "s1"))
    assert list(bounds.for_station(queue(1, 1, servers=2)).table.index) == ["li_goldberg"]
    with pytest.raises(qnet.UnsupportedError, match='jobs come here from station "s1"'):
        bounds.for_station(line, "s2")
    with pytest.raises(qnet.ShopError, match="say which"):
        bounds.for_station(line)
    with pytest.raises(qnet.UnstableError, match="3 servers would do"):
        bounds.daley(1, 2)
