"""A thin, typed layer over HiGHS."""

import math
import signal
import threading
from typing import Any, Literal, NamedTuple

import highspy
import numpy as np

from olpr_des.utils.arrays import Floats, Ints, Sparse
from olpr_des.utils.errors import SolverError

_INTERIOR_POINT_ROWS = 1_000  # past this, the simplex method is the slower
_PRIMAL_SIMPLEX = 4
_Status = highspy.HighsModelStatus
_STATUSES: dict[object, Literal["optimal", "infeasible", "stopped"]] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnboundedOrInfeasible: "infeasible",  # every column here is bounded
    _Status.kTimeLimit: "stopped",
}
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
}
# A stale basis can fail a first try. And on rare LPs the dual simplex method gives up just short of
# the tolerances, where another method does not.
_REMEDIES: list[dict[str, object]] = [
    {"presolve": "on"},
    {"solver": "simplex", "simplex_strategy": _PRIMAL_SIMPLEX},
    {"solver": "ipm"},
]
_interrupted = threading.Event()


class Solution(NamedTuple):
    """The result of a solve. `values` and `duals` are None if the solver found none."""

    status: Literal["optimal", "infeasible", "stopped"]
    values: Floats | None
    duals: Floats | None


class Program:
    """Maximise gains·x subject to matrix·x ≤ limits and 0 ≤ x ≤ upper.

    After any change, the next solve starts from the last basis.
    """

    def __init__(self, gains: Floats, upper: Floats, matrix: Sparse, limits: Floats) -> None:
        self._highs = highspy.Highs()
        self.configure(**_OPTIONS, presolve="off")
        self._highs.cbIpmInterrupt.subscribe(_stop_if_interrupted)
        self._highs.cbMipInterrupt.subscribe(_stop_if_interrupted)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        if len(limits) > _INTERIOR_POINT_ROWS:
            self.configure(solver="ipm", presolve="on")
        self.add_rows(None, limits)
        self.add_columns(gains, np.zeros(len(gains)), upper, matrix)

    def configure(self, **options: object) -> None:
        """Set HiGHS options."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add_rows(self, matrix: Sparse | None, limits: Floats) -> None:
        """Add constraints over the present columns."""
        lower = np.full(len(limits), -np.inf)
        entries = _entries(None if matrix is None else matrix.tocsr(), len(limits))
        self._check(self._highs.addRows(len(limits), lower, limits, *entries))

    def add_columns(self, gains: Floats, lower: Floats, upper: Floats, matrix: Sparse) -> None:
        """Add variables, with their entries in the present rows."""
        entries = _entries(matrix.tocsc(), len(gains))
        self._check(self._highs.addCols(len(gains), gains, lower, upper, *entries))

    def delete_rows(self, rows: Ints) -> None:
        """Remove constraints."""
        self._check(self._highs.deleteRows(len(rows), rows.astype(np.int32)))

    def set_limits(self, limits: Floats) -> None:
        """Replace the right-hand side."""
        rows = np.arange(len(limits), dtype=np.int32)
        self._highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), limits)

    def require_whole(self, columns: int) -> None:
        """Make the first `columns` variables integers."""
        self.configure(solver="choose", presolve="on")
        indices = np.arange(columns, dtype=np.int32)
        self._highs.changeColsIntegrality(columns, indices, np.ones(columns, np.uint8))

    def start_from(self, values: Floats) -> None:
        """Offer the integer search values for the first `len(values)` variables."""
        self._highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)

    def integer_bound(self) -> float:
        """Return the upper bound that the last integer solve proved, or infinity."""
        bound = float(self._highs.getInfo().mip_dual_bound)
        return bound if math.isfinite(bound) else math.inf

    def solve(self, seconds: float = math.inf) -> Solution:
        """Solve, or raise SolverError if HiGHS fails."""
        highs = self._highs
        self.configure(time_limit=highs.getRunTime() + max(seconds, 1e-6))
        _run(highs)
        if highs.getModelStatus() == _Status.kNotset:  # other code's thread pool has another size
            self.configure(threads=0)
            _run(highs)
        for remedy in _REMEDIES:
            if highs.getModelStatus() in _STATUSES:
                break
            highs.clearSolver()
            self.configure(**remedy)
            _run(highs)
        if (status := _STATUSES.get(highs.getModelStatus())) is None:
            raise SolverError(f"HiGHS failed: {highs.modelStatusToString(highs.getModelStatus())}")
        solution = highs.getSolution()
        return Solution(
            status,
            np.array(solution.col_value) if solution.value_valid else None,
            np.maximum(solution.row_dual, 0.0) if solution.dual_valid else None,
        )

    @staticmethod
    def _check(status: object) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the problem: its numbers differ too much in size")


def _run(highs: Any) -> None:
    """Run HiGHS, and raise a Ctrl-C once it has stopped: it ignores one raised in a callback."""
    is_main = threading.current_thread() is threading.main_thread()
    holds_signal = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if holds_signal:
        signal.signal(signal.SIGINT, lambda *_: _interrupted.set())
    try:
        highs.run()
    finally:
        if holds_signal:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    # HiGHS keeps a thread pool between solves, and refuses any that asks for another size. So
    # ours is taken down again. A solve that was refused, or that borrowed a pool, made none.
    if highs.getOptionValue("threads")[1] == 1 and highs.getModelStatus() != _Status.kNotset:
        highspy.Highs.resetGlobalScheduler(True)
    if holds_signal and _interrupted.is_set():
        _interrupted.clear()
        raise KeyboardInterrupt


def _stop_if_interrupted(event: Any) -> None:
    if _interrupted.is_set():
        event.interrupt()


def _entries(matrix: Sparse | None, count: int) -> tuple[int, Ints, Ints, Floats]:
    if matrix is None:
        return 0, np.zeros(count, np.int32), np.empty(0, np.int32), np.empty(0)
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data
