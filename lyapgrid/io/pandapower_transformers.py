"""Equivalent circuits of transformers, from pandapower's own model of taps and windings."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lyapgrid.errors import InputError
from lyapgrid.io.matpower_columns import COLUMNS
from lyapgrid.io.pandapower_bundled import quiet_pandapower
from lyapgrid.io.pandapower_tables import Element, NetReading

SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_FIELDS = {"reactance_pu": "BR_X", "tap": "TAP", "shift_deg": "SHIFT"}

Circuit = dict[str, float]  # the fields of a Branch that are named in _FIELDS


def circuits(reading: NetReading, table: str, transformers: list[Element]) -> list[list[Circuit]]:
    """For each transformer its one circuit, or those of its three windings from high to low voltage."""
    if not transformers:
        return []
    for transformer in transformers:
        _check(transformer)
    with quiet_pandapower():
        from pandapower.converter.pypower import to_ppc

        try:
            net = _net_of_only(reading, table, transformers)
            rows = to_ppc(net, init="flat", mode="pf", check_connectivity=False)["branch"].real.tolist()
        except InputError:
            raise
        except Exception as error:  # pandapower meets odd data with errors of any class
            cause = f"pandapower cannot model these transformers: {type(error).__name__}: {error!s:.200}"
            raise InputError(cause, f"table {table}") from None
    found = [{field: row[COLUMNS["branch"][column]] for field, column in _FIELDS.items()} for row in rows]
    return [found[i :: len(transformers)] for i in range(len(transformers))]  # listed side by side


def _check(transformer: Element) -> None:
    sides = SIDES[transformer.table]
    for side in sides:
        transformer.positive(f"vn_{side}_kv")
    for infix in [f"_{side}" for side in sides] if transformer.table == "trafo3w" else [""]:
        transformer.positive(f"sn{infix}_mva")
        if abs(transformer.number(f"vkr{infix}_percent")) > abs(transformer.number(f"vk{infix}_percent")):
            raise InputError(f"vkr{infix}_percent is above vk{infix}_percent", transformer.place)


def _net_of_only(reading: NetReading, table: str, transformers: list[Element]) -> Mapping[str, Any]:
    """A net of these transformers and their buses, in which no switch or outage can drop or move one."""
    import pandapower

    net = pandapower.create_empty_network(sn_mva=reading.base_mva, add_stdtypes=False)
    frame = reading.net[table].loc[[transformer.index for transformer in transformers]]
    net[table] = frame.reset_index(drop=True).assign(in_service=True)
    for side in SIDES[table]:
        voltages = [reading.bus_at(each, f"{side}_bus").positive("vn_kv") for each in transformers]
        net[table][f"{side}_bus"] = pandapower.create_buses(net, len(voltages), vn_kv=voltages)
    pandapower.create_ext_grid(net, 0)
    if isinstance(characteristics := reading.net.get("trafo_characteristic_table"), pd.DataFrame):
        net["trafo_characteristic_table"] = characteristics.copy()
    return net
