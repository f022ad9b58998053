"""What `lyapgrid run` prints when it is done."""

from typing import Any

from lyapgrid.cli.text_table import amount, text_table


def run_summary(rows: dict[str, dict[str, Any]]) -> str:
    """The comparison table, then whatever a reader of it should know."""
    table = [["policy", "total cost", "saving", "captured", "shed MWh", "curtailed MWh", "solver", "seconds"]]
    remarks = []
    for label, row in rows.items():
        saving, captured = row["saving"], row["captured"]
        table.append([
            label,
            amount(row["total_cost"]),
            "-" if saving is None else amount(saving),
            "-" if captured is None else f"{captured:.1%}",
            amount(round(row["unserved_mwh"], 4)),
            amount(round(row["curtailed_mwh"], 4)),
            row["solver"],
            f"{row['seconds']:.1f}",
        ])  # fmt: skip
        remarks += [f"{label} {remark}" for remark in _remarks(row)]
    legend = "saving: against no storage. captured: share of the clairvoyant's saving."
    return "\n".join([text_table(table, left=(0, 6)), "", legend, *remarks])


def _remarks(row: dict[str, Any]) -> list[str]:
    remarks = []
    if row["saving"] is not None and row["saving"] < 0:
        remarks.append(f"costs more than having no storage, by {amount(-row['saving'])}.")
    if row["bound_holds"] and row["bound"] is not None:
        remarks.append(f"has a bound of {amount(row['bound'])} per slot above the best online policy, in the long run.")
    elif row["bound_holds"] is False:
        remarks.append(f"has no valid bound here: {row['bound_reason']}.")
    return remarks + [f"note: {note}." for note in row["notes"]]
