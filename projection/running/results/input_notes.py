"""What a reader of the results should be told about the inputs."""

from collections.abc import Mapping
from typing import Any

_LISTS = {
    "defaulted_fields": "Fields that took their default",
    "default_assumptions": "Assumptions that took their default",
    "unused_columns": "Columns not used",
    "unused_assumptions": "Assumptions not used",
}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def remarks(entry: Mapping[str, Any]) -> list[str]:
    """A line each, from one product's entry in a manifest."""
    lines = []
    if rejected := entry.get("points_rejected"):
        read = counted(entry["points_read"], "point")
        lines.append(f"Rejected, and in no total: {rejected:,} of {read}")
    lines += [
        f"{title}: {', '.join(entry[key])}" for key, title in _LISTS.items() if entry.get(key)
    ]
    lines += [f"Warning: {warning}" for warning in entry.get("warnings", ())]
    return lines + [f"Passed over: {note}" for note in entry.get("rows_passed_over", ())]
