import math

import numpy as np
import pytest
from shops import queue

import qnet
from qnet import dist, robust

GAPS = np.random.default_rng(1).exponential(1, 500)


@pytest.mark.slow
def test_the_split_matches_the_formula_applied_to_each_fit():
    shop, options = queue(9, dist.Exponential(0.6)), {"family": "exponential", "seed": 1}
    result = robust.input_uncertainty(shop, {"orders": GAPS}, bootstraps=79, jobs=50_000, **options)
    fits = robust.bootstrap(GAPS, 79, **options)
    nominal, *waits = (0.36 / (law.mean - 0.6) for law in (fits.nominal, *fits.fits))
    noise, spread = math.sqrt(result.simulation_variance), np.std(waits, ddof=1)
    errors = result.table["wait"] - waits
    assert 0.5 < noise / errors.std() < 2  # from 16 batches, so known to about 18%
    assert abs(result.input_variance - spread**2) < 4 * 2 * spread * errors.std() / math.sqrt(79)
    assert abs(result.bias - (np.mean(waits) - nominal)) < 4 * noise
    assert result.interval == pytest.approx(sorted(waits)[1::76], abs=4 * errors.std())
    assert (
        result.interval[0]
        < result.plain_interval[0]
        < result.wait
        < result.plain_interval[1]
        < result.interval[1]
    )
    assert f"{result.input_share:.0%}" in str(result)


def test_if_the_data_cannot_rule_out_overload_the_interval_has_no_top():
    with pytest.warns(qnet.ShopWarning, match="unstable under"):
        result = robust.input_uncertainty(
            queue(9, 0.98 * GAPS.mean()), {"orders": GAPS}, bootstraps=39, jobs=500, seed=1
        )
    assert result.interval[1] == math.inf
    assert result.unstable == pytest.approx(np.isinf(result.table["wait"]).mean())


def test_too_few_fits_for_a_95_percent_interval_are_refused():
    with pytest.raises(qnet.ShopError, match="at least 39"):
        robust.input_uncertainty(queue(9, 0.5), {"orders": GAPS}, bootstraps=10)
