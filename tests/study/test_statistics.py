import math

import pytest

from olpr_des.study.statistics import Estimate, estimate, growth_exponent, paired


def test_intervals_against_the_t_table():
    assert estimate([1, 2, 3, 4, 5]) == pytest.approx((3, 2.776 * math.sqrt(0.5)), rel=1e-3)
    assert paired([11, 25], [10, 22]) == pytest.approx((2, 12.706), rel=1e-3)
    assert estimate([7]) == (7, None)


def test_the_growth_exponent_of_a_power_law():
    values = [[scale * math.sqrt(horizon) for scale in (1, 2, 6)] for horizon in (10, 100, 400)]
    assert growth_exponent([10, 100, 400], values) == pytest.approx((0.5, 0))
    assert growth_exponent([10, 100], [[0, 0], [1, 2]]) is None


def test_the_growth_exponents_interval_by_hand():
    # k = ln(mean at e) - ln(mean at 1). The replications move it by 4/4 - 1/2 and by 4/4 - 3/2.
    found = growth_exponent([1, math.e], [[1, 3], [4, 4]])
    assert found == pytest.approx((math.log(2), 12.706 * 0.5), rel=1e-3)


def test_an_interval_is_clear_of_zero_on_either_side():
    pairs = [(2, 1), (-2, 1), (1, 2), (-1, 2), (1, 1), (5, None)]
    assert [Estimate(*pair).is_clear for pair in pairs] == [True, True, False, False, False, False]
