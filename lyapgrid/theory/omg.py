"""Online Modified Greedy (Qin, Chow, Yang and Rajagopal): feasible parameters and their bounds."""

from collections.abc import Sequence

from lyapgrid.theory.cell import Cell, check_positive
from lyapgrid.theory.markov import ReturnTime


def margins(cell: Cell) -> tuple[float, float]:
    """How far one slot can carry the level below s_min, and above s_max, from there."""
    leak = 1 - cell.retention
    return max(leak * cell.s_min - cell.u_min, 0.0), max(cell.u_max - leak * cell.s_max, 0.0)


def omg_w_max(cell: Cell) -> float:
    """The largest weight that keeps the level within its limits (eq. 20). Not positive: there is none."""
    return (cell.retention * (cell.s_max - cell.s_min) - sum(margins(cell))) / (cell.d_high - cell.d_low)


def omg_gamma_range(cell: Cell, w: float) -> tuple[float, float]:
    """The shifts that keep the level within its limits (eq. 18 and 19). The ends cross beyond W_max."""
    below, above = margins(cell)
    return (
        (-w * cell.d_low + above) / cell.retention - cell.s_max,
        (-w * cell.d_high - below) / cell.retention - cell.s_min,
    )


def m_u(cell: Cell, gamma: float) -> float:
    """M^u of Theorem 4.6."""
    return max((u + (1 - cell.retention) * gamma) ** 2 for u in (cell.u_min, cell.u_max)) / 2


def m_s(cell: Cell, gamma: float) -> float:
    """M^s of Theorem 4.6."""
    return max((s + gamma) ** 2 for s in (cell.s_min, cell.s_max))


def omg_bound(
    cells: Sequence[Cell], w: float, gamma: Sequence[float], *, return_time: tuple[float, float] | None = None
) -> float:
    """How far OMG's long-run cost per slot can be above the least possible, summed over storages.

    For independent slots it is (M^u + lambda (1 - lambda) M^s) / W (Theorems 4.6 and D.4). Given the
    two moments of a return time T, M^u is multiplied by E[2 T^2 + T] / E[T] (Theorem E.1).
    """
    check_positive("w", w)
    factor = 1.0
    if return_time is not None:
        moments = ReturnTime(*return_time)
        check_positive("return_time", min(moments))
        factor += 2 * moments.mean_square / moments.mean
    return sum(
        (factor * m_u(cell, shift) + cell.retention * (1 - cell.retention) * m_s(cell, shift)) / w
        for cell, shift in zip(cells, gamma, strict=True)
    )


def value_of_storage(no_storage_cost: float, omg_cost: float, bound: float) -> tuple[float, float]:
    """The interval in which the best policy's saving per slot lies (Remark 4.10)."""
    return no_storage_cost - omg_cost, no_storage_cost - omg_cost + bound
