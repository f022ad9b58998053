"""The parts of a record are attributes, whichever piece names them."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from lyapgrid.core.records import Inputs, Layout


def test_a_record_has_the_parts_of_its_own_layout_alone():
    dam = Inputs(Layout({"inflow_m3": ["upper", "lower"], "spill_m3": ["upper"]}), np.array([1.0, 2.0, 3.0]))
    pond = Inputs(Layout({"spill_m3": ["pond"]}), np.array([4.0]))
    assert (dam.inflow_m3.tolist(), dam.spill_m3.tolist(), pond.spill_m3.tolist()) == ([1, 2], [3], [4])
    assert "inflow_m3" in dir(dam) and "inflow_m3" not in dir(pond)
    with pytest.raises(AttributeError, match="Inputs has no part 'inflow_m3'"):
        _ = pond.inflow_m3


def test_a_record_keeps_its_parts_in_another_process():
    record = Inputs(Layout({"rain_mm": ["hill"]}), np.array([7.0]))
    reader = "import pickle, sys; print(pickle.load(sys.stdin.buffer).rain_mm)"
    printed = subprocess.check_output([sys.executable, "-c", reader], input=pickle.dumps(record))
    assert printed.strip() == b"[7.]"
