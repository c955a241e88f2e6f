import numpy as np
import pytest
from feature_shops import one_station

import qnet


@pytest.fixture
def late_rush():
    shop = qnet.Shop()
    shop.add_station("saw")
    shop.add_job("pin", [("saw", 2)])
    shop.add_arrivals("orders", times=[0, 0, 4, 4, 4, 4], job="pin")
    return shop


def test_a_window_whose_visits_are_cut_off_has_no_wait_and_a_note(late_rush, engine):
    result = qnet.simulate(late_rush, until=8, window=4, engine=engine)
    np.testing.assert_array_equal(result.windows["wait"], [1, np.nan])
    assert "visits unfinished" in result.notes[-1]


def test_a_run_that_goes_on_gives_that_window_its_whole_wait(late_rush, engine):
    result = qnet.simulate(late_rush, until=13, window=4, engine=engine)
    assert list(result.windows["wait"][:2]) == [1, 3]
    assert "unfinished" not in " ".join(result.notes)


def test_windows_pooled_over_many_periods_keep_their_waits():
    result = qnet.simulate(one_station(0.8, 1), until=24_000, window=8, period=24, seed=1)
    assert result.windows["wait"].notna().all()
