"""A peer: slots of a large case by pandapower's DC optimal power flow."""

import logging
import time
import warnings

import numpy as np
import pandapower as pp
from pandapower.converter.pypower import from_ppc

import lyapgrid as lg


def slot_costs(case: lg.Case, study: lg.Study, result: lg.Result, slots: range) -> tuple[float, float]:
    """The CPU seconds and the cost of these slots. Storages follow `result`, so that the costs can agree."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    tables = {name: np.array(table) for name, table in case.tables.items() if name != "baseMVA"}
    tables["bus"][:, 2:4] = 0.0
    net = from_ppc({**tables, "baseMVA": case.tables["baseMVA"], "version": "2"})
    pp.create_loads(net, [int(bus.name) for bus in study.network.buses], p_mw=0.0, controllable=False)
    seconds = total = 0.0
    for slot in slots:
        drawn = study.placement(study.loads) @ study.inputs.load_mw[slot]
        net.load["p_mw"] = drawn - study.placement(study.storages) @ result.storage_mw.iloc[slot].to_numpy()
        started = time.process_time()
        pp.rundcopp(net)
        seconds += time.process_time() - started
        total += net.res_cost
    return seconds, total
