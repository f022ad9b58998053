"""Run policies on a study and compare them."""

import argparse

from lyapgrid.cli import arguments

DEFAULT_POLICIES = ("none", "greedy", "lopn", "clairvoyant")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_study(parser)
    parser.add_argument(
        "--policy",
        action="append",
        metavar="NAME",
        help=f"a policy's name, guard:NAME or module:Class; may be repeated (default: {', '.join(DEFAULT_POLICIES)})",
    )
    arguments.add_solver(parser)


def run(args: argparse.Namespace) -> None:
    from tqdm import tqdm

    from lyapgrid.cli.run_summary import run_summary
    from lyapgrid.experiments.comparison import labelled, no_storage_cost
    from lyapgrid.io.study_file import load_study
    from lyapgrid.simulation.simulator import Run
    from lyapgrid.simulation.summary import summarise

    study = load_study(args.study).window(args.start, args.slots)
    options = arguments.solver_options(args)
    policies = labelled(args.policy or DEFAULT_POLICIES, study)
    runs = {label: Run(study, policy, args.solver, options) for label, policy in policies.items()}
    results = {}
    for label, one in runs.items():
        with tqdm(total=study.slots, desc=label, unit="slot", leave=False, disable=None) as bar:
            results[label] = one.complete(lambda done: bar.update(done - bar.n))
    print(f"{study.name}: {study.slots:,} slots of {study.slot_minutes:g} minutes from {study.time[0]}\n")
    print(run_summary(summarise(results, no_storage_cost(study, results, args.solver, options))))
