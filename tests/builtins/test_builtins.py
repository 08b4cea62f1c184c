import math

import numpy as np
import pytest

from olpr_des.sampling.amounts import parse_amount
from support.build import path_of, registry


@pytest.mark.parametrize(
    ("text", "mean", "sd"),
    [
        ("uniform(-1, 5)", 2, 6 / math.sqrt(12)),
        ("Normal(sd=3, mean=1)", 1, 3),
        ("poisson(4)", 4, 2),
        ("integers(1, 6)", 3.5, math.sqrt(35 / 12)),
        ("triangular(0, 3, 6)", 3, math.sqrt(1.5)),
        ("exponential(3)", 3, 3),
        ("gamma(5, 2)", 5, 2),
        ("lognormal(5, 2)", 5, 2),
        ("negative_binomial(4, 3)", 4, 3),
        ("binomial(16, 0.25)", 4, math.sqrt(3)),
        ("bernoulli(0.2)", 0.2, 0.4),
        ("beta(2, 2)", 0.5, math.sqrt(0.05)),
    ],
)
def test_distributions_have_their_textbook_moments(text, mean, sd):
    distribution = parse_amount(text, registry())
    draws = distribution.sample(np.random.default_rng(1), 200_000)
    low, high = distribution.support()
    assert distribution.expected() == pytest.approx(mean)
    assert (draws.mean(), draws.std()) == pytest.approx((mean, sd), rel=0.02)
    assert distribution.expected_positive() == pytest.approx(np.maximum(draws, 0).mean(), rel=0.02)
    assert low <= draws.min() <= draws.max() <= high


def test_baskets_are_sparse_skewed_and_priced_by_the_unit():
    source = {"rate": 100, "use": "baskets", "lines": 4, "quantity": 2, "unit_price": 3}
    orders = path_of({"horizon": 100, "resources": 3_000, "orders": [source]}).orders
    assert orders.needs.sum() / len(orders) == pytest.approx(8, rel=0.03)
    assert orders.demand[0] / orders.demand[3] == pytest.approx(4, rel=0.15)
    assert orders.rewards == pytest.approx(3 * orders.needs.sum(axis=1))


def test_solar_follows_the_day():
    source = {"every": 2, "use": "solar", "peak": 10, "cloud": 0}
    lots = path_of({"horizon": 24, "resources": 1, "deliveries": [source]}).deliveries
    assert lots.times.tolist() == [8, 10, 12, 14, 16]
    assert lots.quantities == pytest.approx([5, 5 * math.sqrt(3), 10, 5 * math.sqrt(3), 5])
