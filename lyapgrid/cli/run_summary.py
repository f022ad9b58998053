"""What `lyapgrid run` prints when it is done."""

from typing import Any

from lyapgrid.cli.text_table import text_table
from lyapgrid.report.wording import SAVING, ac_remarks, ac_rows, amount, remarks, share


def run_summary(rows: dict[str, dict[str, Any]]) -> str:
    """The comparison table, then whatever a reader of it should know."""
    table = [["policy", "total cost", "saving", "captured", "shed MWh", "curtailed MWh", "solver", "seconds"]]
    for label, row in rows.items():
        table.append([
            label,
            amount(row["total_cost"]),
            amount(row["saving"]),
            share(row["captured"]),
            amount(round(row["unserved_mwh"], 4)),
            amount(round(row["curtailed_mwh"], 4)),
            row["solver"],
            f"{row['seconds']:.1f}",
        ])  # fmt: skip
    lines = [text_table(table, left=(0, 6)), ""]
    lines += [f"saving: {SAVING}.", "captured: share of the clairvoyant's saving."]
    if all(row["saving"] is None for row in rows.values()):
        lines.append("There is no saving to show, since the study cannot be run without storage.")
    lines += [f"{label} {remark}" for label, row in rows.items() for remark in remarks(row)]
    if checks := {label: row["ac_check"] for label, row in rows.items() if "ac_check" in row}:
        lines += ["", "AC check", text_table(ac_rows(checks)), *ac_remarks(checks)]
    return "\n".join(lines)
