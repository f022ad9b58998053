"""Real-time power balancing (Sun, Dong and Liang): parameters and bounds.

A Cell's `d_high` is the paper's p_b,max + D'_max, and `d_low` its p_s,min + D'_min. The paper has no
self-discharge; with it, these are the ranges and the constant of Qin et al., which reduce to the paper's.
"""

from collections.abc import Sequence

from lyapgrid.theory.cell import Cell, check_positive
from lyapgrid.theory.omg import margins, omg_bound, omg_gamma_range, omg_w_max


def balancing_v_max(cells: Sequence[Cell]) -> float:
    """The least of (s_max - s_min + u_min - u_max) / (d_high - d_low) (eq. 14)."""
    return min(map(omg_w_max, cells), default=float("inf"))


def balancing_beta(cell: Cell, v: float) -> float:
    """V d_high - u_min + s_min (eq. 13)."""
    check_positive("v", v)
    return -omg_gamma_range(cell, v)[1]


def balancing_capacity(cell: Cell, v: float) -> float:
    """The s_max that a given V needs: V (d_high - d_low) + u_max - u_min + s_min (eq. 15)."""
    check_positive("v", v)
    kept = v * (cell.d_high - cell.d_low) + margins(cell)[0] + cell.retention * cell.s_min
    return max(kept + cell.u_max, kept / cell.retention)


def balancing_bound(
    cells: Sequence[Cell],
    v: float,
    unserved_shares: Sequence[float] = (),
    *,
    queue_units: Sequence[float] | None = None,
    ramp_gap: float = 0.0,
) -> float:
    """B / V + ramp_gap (Theorem 1.1), with B = sum (1 + alpha^2) / 2 + sum max(u_min^2, u_max^2) / 2.

    The paper adds the squares of a queue and of energies. `queue_units` gives the energy that one unit
    of each queue counts as; the paper's is 1.
    """
    units = [1.0] * len(unserved_shares) if queue_units is None else queue_units
    queues = sum(unit**2 * (1 + share**2) / 2 for unit, share in zip(units, unserved_shares, strict=True))
    return omg_bound(cells, v, [-balancing_beta(cell, v) for cell in cells]) + queues / v + ramp_gap


def balancing_ramp_gap(g_max: float, ramp: float, *, buy_price_max: float, marginal_cost_max: float) -> float:
    """What one generator's ramp limit can cost: (1 - r) g_max max(p_b,max, C'_max), where ramp = r g_max."""
    return max(g_max - ramp, 0.0) * max(buy_price_max, marginal_cost_max)


def balancing_lower_bound(cost_without_ramp_limits: float, bound_without_ramp_limits: float) -> float:
    """No policy, at any ramp limit, costs less per slot than w*(1, V) - B / V (Theorem 1.2)."""
    return cost_without_ramp_limits - bound_without_ramp_limits


def balancing_queue_bound(v: float, buy_price_max: float, flexible_max: float, *, queue_unit: float = 1.0) -> float:
    """J <= V p_b,max l_f,max + 1 (Proposition 3.1)."""
    check_positive("queue_unit", queue_unit)
    return v * max(buy_price_max, 0.0) * flexible_max / queue_unit**2 + 1
