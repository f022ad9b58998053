"""The networks that come with pandapower, by name."""

import logging
import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lyapgrid.errors import InputError

# A fixed list, so that a study file cannot call any other function, and so that asking needs no import.
_FUNCTIONS = """
    case4gs case5 case6ww case9 case11_iwamoto case14 case24_ieee_rts case30 case_ieee30 case33bw case39
    case57 case89pegase case118 case145 case_illinois200 case300 case1354pegase case1888rte case2848rte
    case2869pegase case3120sp case6470rte case6495rte case6515rte case9241pegase
    GBnetwork GBreducednetwork iceland mv_oberrhein lv_schutterwald ieee_european_lv_asymmetric
    create_cigre_network_hv create_cigre_network_mv create_cigre_network_lv
    example_simple example_multivoltage panda_four_load_branch four_loads_with_branches_out
    simple_four_bus_system simple_mv_open_ring_net
    create_dickert_lv_network create_synthetic_voltage_control_lv_network
    create_kerber_landnetz_freileitung_1 create_kerber_landnetz_freileitung_2
    create_kerber_landnetz_kabel_1 create_kerber_landnetz_kabel_2 create_kerber_dorfnetz
    create_kerber_vorstadtnetz_kabel_1 create_kerber_vorstadtnetz_kabel_2
    kb_extrem_landnetz_freileitung kb_extrem_landnetz_kabel kb_extrem_landnetz_freileitung_trafo
    kb_extrem_landnetz_kabel_trafo kb_extrem_dorfnetz kb_extrem_dorfnetz_trafo
    kb_extrem_vorstadtnetz_1 kb_extrem_vorstadtnetz_2
    kb_extrem_vorstadtnetz_trafo_1 kb_extrem_vorstadtnetz_trafo_2
"""
BUNDLED = {name: function for function in _FUNCTIONS.split() for name in (function, function.removeprefix("create_"))}


def bundled_net(name: str) -> Any:
    with quiet_pandapower():
        import pandapower.networks

        make = getattr(pandapower.networks, BUNDLED[name], None)
        if make is None:
            raise InputError(f"pandapower {pandapower.__version__} does not have this network")
        state = random.getstate()
        random.seed(0)  # the Kerber networks draw their cables at random
        try:
            return make()
        finally:
            random.setstate(state)


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    """Hold back pandapower's advice on its own speed and deprecations, which our users cannot act on."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
