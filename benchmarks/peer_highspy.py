"""A peer: the greedy policy as a bare warm highspy loop, on a matrix model with bus angles."""

import highspy
import numpy as np
from scipy import sparse

import lyapgrid as lg

_KEEP_STORED = 1e-4  # per MWh: free surplus is stored


def greedy_cost(study: lg.Study) -> float:
    """For an hourly study with piecewise-linear costs, lossless links and no phase shift."""
    highs, cost, varying, balance = _loaded(study)
    inputs, fleet, count = study.inputs, study.fleet, len(study.storages)
    demand = inputs.load_mw @ study.placement(study.loads).T
    zeros, levels, total = np.zeros(varying.size), fleet.start_mwh, 0.0
    for slot in range(study.slots):
        most_in = np.minimum(fleet.charge_mw, (fleet.capacity_mwh - levels) / fleet.charge_efficiency)
        most_out = np.minimum(fleet.discharge_mw, levels * fleet.discharge_efficiency)
        upper = np.concatenate([most_in, most_out, inputs.renewable_mw[slot], inputs.load_mw[slot]]).clip(0)
        highs.changeColsBounds(varying.size, varying, zeros, upper)
        highs.changeRowsBounds(balance.size, balance, demand[slot], demand[slot])
        highs.run()
        x = np.array(highs.getSolution().col_value)
        levels = levels + x[:count] * fleet.charge_efficiency - x[count : 2 * count] / fleet.discharge_efficiency
        total += cost @ x
    return total + study.slots * sum(unit.curve.constant for unit in study.generators)


def _loaded(study: lg.Study) -> tuple[highspy.Highs, np.ndarray, np.ndarray, np.ndarray]:
    """Columns: charge, discharge, renewables, shedding, segments, links, angles. Rows: buses, branches."""
    network, at = study.network, study.placement
    buses, links = len(network.buses), network.links
    owners, segments = zip(*((unit, s) for unit in study.generators for s in unit.curve.segments), strict=True)
    carried = np.zeros((buses, len(links)))
    for i, link in enumerate(links):
        carried[[network.index(link.from_bus), network.index(link.to_bus)], i] = -1, 1
    flows = sparse.diags_array(1 / network.radians_per_mw / network.base_mva) @ network.incidence.T
    moving = sparse.hstack([-at(study.storages), at(study.storages), at(study.renewables), at(study.loads)])
    injections = sparse.hstack([moving, at(owners), carried])
    matrix = sparse.block_array([[injections, -network.incidence @ flows], [None, flows]], format="csc")

    free = np.r_[0.0, np.full(buses - 1, np.inf)]
    lower = np.r_[np.zeros(moving.shape[1]), [s.lower for s in segments], [k.min_mw for k in links], -free]
    upper = np.r_[np.zeros(moving.shape[1]), [s.upper for s in segments], [k.max_mw for k in links], free]
    count, cost = len(study.storages), np.zeros(lower.size)
    cost[moving.shape[1] - len(study.loads) : moving.shape[1]] = study.value_of_lost_load
    cost[moving.shape[1] : moving.shape[1] + len(segments)] = [s.slope for s in segments]
    nudged = cost.copy()
    nudged[:count], nudged[count : 2 * count] = -_KEEP_STORED, 2 * _KEEP_STORED

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.addRows(matrix.shape[0], *(np.r_[np.zeros(buses), side] for side in network.flow_limits_mw), 0, [], [], [])
    highs.addCols(cost.size, nudged, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return highs, cost, np.arange(moving.shape[1], dtype=np.int32), np.arange(buses, dtype=np.int32)
