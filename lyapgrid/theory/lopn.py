"""LOPN, LOSB and TESM (Lakshminarayana, Xu, Poor and Quek): parameters and the bound.

y is energy per slot at a storage's terminal, and generating G in a slot costs p G + q G^2. Arrays have
one entry per storage; a single number stands for all.
"""

import numpy as np
from numpy.typing import ArrayLike

from lyapgrid.theory.cell import check_positive


def lopn_v(
    e_max: ArrayLike, y_discharge: ArrayLike, p_max: float, q_max: float, *, discharge_efficiency: ArrayLike = 1.0
) -> float:
    """V = (E_sup - Y_dis / eta_dis) / (p_max + q_max Y_dis) (eq. 21). Not positive: the storage is too short."""
    y_sup = _most(y_discharge)
    check_positive("p_max + q_max y_discharge", p_max + q_max * y_sup)
    return (_most(e_max) - y_sup / _least(discharge_efficiency)) / (p_max + q_max * y_sup)


def lopn_bound(
    e_max: ArrayLike,
    y_charge: ArrayLike,
    y_discharge: ArrayLike,
    v: float,
    *,
    charge_efficiency: ArrayLike = 1.0,
    discharge_efficiency: ArrayLike = 1.0,
) -> float:
    """(C1 + C2) / V (Theorem 1), with C1 from eq. 33 and C2 from eq. 68.

    Both are taken once per storage: the paper's sum over buses drops that factor from C1, and its C2
    counts the storages that are near a limit, which may be all.
    """
    check_positive("v", v)
    y_ch, y_dis, eta_dis = _most(y_charge), _most(y_discharge), _least(discharge_efficiency)
    z_ch = _most(charge_efficiency) * y_ch
    c_1 = max(z_ch, y_dis / eta_dis) ** 2 / 2
    c_2 = (_most(e_max) + z_ch - _least(e_max)) * z_ch + y_dis * min(y_ch, y_dis) / eta_dis**2
    return np.broadcast(e_max, y_charge, y_discharge).size * (c_1 + c_2) / v


def losb_parameters(
    e_max: float,
    y_charge: float,
    y_discharge: float,
    p: float,
    q: float,
    *,
    charge_efficiency: float = 1.0,
    discharge_efficiency: float = 1.0,
) -> tuple[float, float]:
    """psi = E_max - eta_ch Y_ch (eq. 25) and V = (psi - Y_dis / eta_dis) / (p + q Y_dis) (eq. 26)."""
    psi = e_max - charge_efficiency * y_charge
    return psi, lopn_v(psi, y_discharge, p, q, discharge_efficiency=discharge_efficiency)


def tesm_threshold(net_demand: float, forecasts: ArrayLike, most_out: float) -> float:
    """R_min (Algorithms 1 and 2): the energy to keep for the coming slots whose net demand is no lower.

    `most_out` is the most that the cells can give in a slot.
    """
    rises = np.asarray(forecasts, dtype=float) - max(net_demand, 0.0)
    rises = rises[rises >= -1e-9 * abs(net_demand)].clip(0)  # a forecast may be the present value, but for rounding
    return float(min(rises.sum(), rises.size * most_out))


def _most(values: ArrayLike) -> float:
    return float(np.max(values))


def _least(values: ArrayLike) -> float:
    return float(np.min(values))
