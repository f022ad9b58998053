"""The parameters and bounds of the three papers, as plain functions of numbers in energy per slot."""

from lyapgrid.theory.balancing import (
    balancing_beta,
    balancing_bound,
    balancing_capacity,
    balancing_lower_bound,
    balancing_queue_bound,
    balancing_ramp_gap,
    balancing_v_max,
)
from lyapgrid.theory.cell import Cell, subgradient_range
from lyapgrid.theory.lopn import lopn_bound, lopn_v, losb_parameters, tesm_threshold
from lyapgrid.theory.markov import ReturnTime, return_time
from lyapgrid.theory.omg import omg_bound, omg_gamma_range, omg_w_max, value_of_storage
from lyapgrid.theory.omg_cones import OmgParameters, omg_parameters

__all__ = [
    "Cell",
    "OmgParameters",
    "ReturnTime",
    "balancing_beta",
    "balancing_bound",
    "balancing_capacity",
    "balancing_lower_bound",
    "balancing_queue_bound",
    "balancing_ramp_gap",
    "balancing_v_max",
    "lopn_bound",
    "lopn_v",
    "losb_parameters",
    "omg_bound",
    "omg_gamma_range",
    "omg_parameters",
    "omg_w_max",
    "return_time",
    "subgradient_range",
    "tesm_threshold",
    "value_of_storage",
]
