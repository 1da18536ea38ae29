"""What to do about a lookup that matches no row. It depends on where the keys fall."""

from collections.abc import Mapping

from projection.tables.keys import fold_label
from projection.tables.table import Table


def advice_for_no_rate(table: Table, keys: Mapping[str, float | str]) -> str:
    for name, wanted in keys.items():
        labels = table.key(name).cell_labels
        if isinstance(wanted, str) and fold_label(wanted) not in map(fold_label, labels):
            known = ", ".join(labels[:8]) + ", ..." * (len(labels) > 8)
            return (
                f"The table's {name} is one of: {known}. If one of those means {wanted}, give the "
                f'table the option values = {{ {name} = {{ "<its label>" = "{wanted}" }} }}. '
                "Otherwise add the rates, or correct the point."
            )
    if table._origin.curve_end and float(keys["t"]) > table.key("t").numbers.high.max():
        return table._origin.curve_end
    if table._rules.extrapolated and table.neighbours()[0].find(keys) is not None:
        return (
            "Extrapolation gives a rate outside the assumption's bounds there. Add rates to the "
            'table, or use "hold" in place of "extrapolate".'
        )
    rules = [
        'between = "hold" repeats each rate until the next',
        'between = "interpolate" draws a line between them',
    ]
    for name, wanted in keys.items():
        if not isinstance(wanted, str) and (key := table.key(name)).numeric:
            if wanted > key.numbers.last.max():
                rules = [f'beyond = "hold" repeats the last rate for every higher {name}']
            elif wanted < key.numbers.low.min():
                rules = [f'below = "hold" repeats the first rate for every lower {name}']
    if any("age" in name.split("_") for name in keys):  # Such a table lists no one-off amounts.
        return f"Add that rate to the table, correct the point, or add a rule: {'; '.join(rules)}."
    return (
        "Add that rate to the table, or correct the point. If the table lists one-off amounts, so "
        "that no row means none, give it the option missing = 0. If its rates continue: "
        f"{'; '.join(rules)}."
    )
