import math

import pytest

from olpr_des.study.statistics import (
    Estimate,
    estimate,
    growth_exponent,
    lead_error,
    paired,
    ratio_terms,
)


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


def test_an_interval_picked_from_five_is_the_99_percent_one():
    assert estimate([1, 2, 3, 4, 5], 5).error == pytest.approx(4.604 * math.sqrt(0.5), rel=1e-3)


def test_a_ratios_terms_by_hand():
    # The ratio is 6/8. The residuals are 1 - 1.5 and 5 - 4.5, and the mean whole is 4.
    assert ratio_terms([1, 5], [2, 6]) == [0.625, 0.875]


def test_neither_a_twin_nor_a_near_twin_hides_the_margin_over_the_next():
    leader, rival, near = [10, 20, 30], [9, 10, 11], [10, 20, 29.99]
    alone = paired(leader, rival).error
    assert lead_error([leader, rival, leader], 1) == alone
    assert lead_error([leader, near, rival], 1) > alone
    assert lead_error([leader, leader], 1) == estimate(leader).error
    assert lead_error([leader, [5, 15, 25], [0, 0, 0]], 1) == 0  # the last cannot matter
