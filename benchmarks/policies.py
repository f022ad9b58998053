"""The share of the clairvoyant's saving that each policy captures with its defaults, as a Markdown table.

    python benchmarks/policies.py [STUDY]... [--studies DIR] [--policy NAME]...

DIR holds the studies ieee6-fixed and rts. Each share is followed by the policy's CPU time over greedy's.
"""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")

import lyapgrid as lg

POLICIES = ("greedy", "lopn", "tesm-pn", "omg", "drift", "adaptive", "guard:adaptive", "mpc")
_SPRING = 2160, 2184  # 13 weeks from the end of March


def _storages(capacity_mwh: float, mw: float, **others: float) -> dict[str, float]:
    fields = {"capacity_mwh": capacity_mwh, "charge_mw": mw, "discharge_mw": mw, **others}
    return {f"storage.*.{key}": value for key, value in fields.items()}


def _studies(folder: Path) -> dict[str, Callable[[], lg.Study]]:
    def rts(overrides: dict[str, Any]) -> Callable[[], lg.Study]:
        return lambda: lg.load_study(folder / "rts/study.toml", overrides=overrides).window(*_SPRING)

    moved = {122: 101, 303: 108, 309: 203, 313: 210, 317: 314, 118: 115, 215: 219, 223: 306}
    return {
        "ieee6-fixed": lambda: lg.load_study(folder / "ieee6-fixed/study.toml"),
        "rts": lambda: lg.load_study(folder / "rts/study.toml"),
        "rts-spring": rts({}),
        "rts-spring-2h": rts(_storages(200, 100)),
        "rts-spring-10h": rts(_storages(1000, 100, charge_efficiency=0.85, discharge_efficiency=0.85)),
        "rts-spring-at-loads": rts({f"storage.battery{old}.bus": new for old, new in moved.items()}),
        "rts-spring-congested": rts({"network.rating_scale": 0.7}),
        "rts-spring-0-40": rts({"price_range": [0, 40]}),
        "ieee6": lambda: lg.load_study("ieee6"),
        "ieee6-congested": lambda: lg.load_study("ieee6-congested"),
        "ieee9": lambda: lg.load_study("ieee9"),
        "battery": lambda: lg.load_study("battery"),
    }


def _run(study: lg.Study, policy: str) -> tuple[float, float]:
    started = time.process_time()
    return lg.simulate(study, policy).total_cost, time.process_time() - started


def _cells(study: lg.Study, policies: list[str]) -> list[str]:
    (none, _), (least, _) = _run(study, "none"), _run(study, "clairvoyant")
    runs = {policy: _run(study, policy) for policy in dict.fromkeys(["greedy", *policies])}
    shares = {policy: (none - cost) / (none - least) for policy, (cost, _) in runs.items()}
    return [f"{shares[policy]:.1%} ({runs[policy][1] / runs['greedy'][1]:.1f})" for policy in policies]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="STUDY", help=", ".join(_studies(Path())))
    parser.add_argument("--studies", type=Path, default=Path(__file__).parents[2] / "shared/studies", metavar="DIR")
    parser.add_argument("--policy", action="append", metavar="NAME")
    args = parser.parse_args()
    studies, policies = _studies(args.studies), args.policy or list(POLICIES)
    if unknown := set(args.names) - set(studies):
        parser.error(f"unknown study {unknown.pop()!r}")
    print("| study | " + " | ".join(policies) + " |\n|---|" + "--:|" * len(policies))
    for name in args.names or studies:
        print(f"| {name} | " + " | ".join(_cells(studies[name](), policies)) + " |", flush=True)


if __name__ == "__main__":
    main()
