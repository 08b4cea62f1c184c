import highspy
import numpy as np
import pytest
from scipy import sparse

import olpr_des
from olpr_des.pricing.program import Program
from support.build import small


def our_solve():
    program = Program(np.array([3.0, 8]), np.ones(2), sparse.csr_array([[1.0, 1]]), np.array([1.5]))
    return program.solve().values.tolist()


def users_solve(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.maximize(highs.addVariable(0, 4))
    return highs.getModelStatus()


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_a_users_own_solves_work_before_and_after_ours(threads):
    highspy.Highs.resetGlobalScheduler(True)
    for _ in range(2):
        assert our_solve() == pytest.approx([0.5, 1])
        assert users_solve(threads) == highspy.HighsModelStatus.kOptimal
    highspy.Highs.resetGlobalScheduler(True)


def test_another_method_is_tried_when_the_simplex_gives_up(monkeypatch):
    run = highspy.Highs.run
    monkeypatch.setattr(
        highspy.Highs, "run", lambda self: self.getOptionValue("solver")[1] == "ipm" and run(self)
    )
    assert our_solve() == pytest.approx([0.5, 1])


def test_a_users_thread_pool_changes_no_figure():
    alone = olpr_des.run(small()).bound
    users_solve(2)
    try:
        assert olpr_des.run(small()).bound == alone
    finally:
        highspy.Highs.resetGlobalScheduler(True)
