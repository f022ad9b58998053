"""Write a commented study that runs as it is, for a case or for a single bus."""

import argparse
import os
import shlex
from pathlib import Path

from lyapgrid.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", nargs="?", help="a case file or a pandapower network's name")
    parser.add_argument("--out", metavar="FILE", type=Path, default="study.toml", help="default: study.toml")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def run(args: argparse.Namespace) -> None:
    from lyapgrid.io.case_reader import load_case
    from lyapgrid.io.study_template import first_study

    path = args.out / "study.toml" if args.out.is_dir() else args.out
    case = None if args.case is None else load_case(args.case)
    text = first_study(case, _as_seen_from(path.parent, args.case or ""))
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("w" if args.overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError("exists already; name another with --out, or add --overwrite", file=path) from None
    print(f"Wrote {path}. Next: lyapgrid run {shlex.quote(str(path))}")


def _as_seen_from(folder: Path, case: str) -> str:
    if not os.path.isfile(case):
        return case
    if os.path.isabs(case) and not Path(case).is_relative_to(folder.absolute()):
        return Path(case).as_posix()
    return Path(os.path.relpath(Path(case).parent.resolve() / Path(case).name, folder.resolve())).as_posix()
