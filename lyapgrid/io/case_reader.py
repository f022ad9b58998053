"""Load a case from whatever the user has: a file, a name, a dict or a net."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from lyapgrid.errors import InputError, InputWarning, suggest
from lyapgrid.io.case import MAX_CASE_BYTES, Case
from lyapgrid.io.matpower_case import from_matpower
from lyapgrid.io.matpower_script import read_script
from lyapgrid.io.pandapower_bundled import BUNDLED, bundled_net
from lyapgrid.io.pandapower_case import from_pandapower
from lyapgrid.io.pandapower_tables import as_text
from lyapgrid.io.text import decode, read_bytes

CaseSource = str | os.PathLike[str] | Mapping[str, Any] | Case


def load_case(source: CaseSource, *, warn: bool = True) -> Case:
    """Read a network with its generators, loads and storage.

    `source` is a MATPOWER file (.m, .mat), a pandapower file (.json, .xlsx), the name of a network
    that comes with pandapower, a PYPOWER dict, a pandapower net, or a Case, which is returned as it is.
    Each of the case's notes is issued as an InputWarning, unless `warn` is false.
    """
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        case = _from_mapping(source)
    elif isinstance(source, str | os.PathLike):
        case = _from_name_or_file(os.fspath(source))
    else:
        raise InputError(f"a case is a file, a name, a PYPOWER dict or a pandapower net, not {source!r:.60}")
    for note in case.notes if warn else ():
        warnings.warn(f"{case.name}: {note}", InputWarning, stacklevel=2)
    return case


def is_case_source(source: str | os.PathLike[str]) -> bool:
    """Whether a name or path stands for a case, rather than for a series or a study."""
    return os.fspath(source) in BUNDLED or Path(source).suffix.lower() in (".m", ".mat", ".json")


def _from_mapping(source: Mapping[str, Any]) -> Case:
    if isinstance(source.get("bus"), pd.DataFrame) and "baseMVA" not in source:
        return from_pandapower(source, as_text(source.get("name")) or "net")
    return from_matpower(source, "case")


def _from_name_or_file(source: str) -> Case:
    try:
        if source in BUNDLED:
            return from_pandapower(bundled_net(source), source)
        return _from_file(Path(source))
    except InputError as error:
        raise InputError(error.cause, error.place, source) from None


def _from_file(path: Path) -> Case:
    if not path.suffix:
        raise InputError(f"is neither a case file nor a network of pandapower; {suggest(path.name, BUNDLED)}")
    fields, lines = read_script(decode(read_bytes(path, MAX_CASE_BYTES))[0])
    return from_matpower(fields, path.stem, lines)
