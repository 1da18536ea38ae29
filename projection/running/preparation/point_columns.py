"""Matches the columns of the model points to what a plan reads."""

from collections.abc import Collection, Sequence

from projection.errors import InputError, suggest
from projection.language.members import Field
from projection.language.product import Product, members
from projection.plan import Plan
from projection.readers import ColumnSpec, PointSource


def column_specs(plan: Plan, source: PointSource, by: Sequence[str] = ()) -> list[ColumnSpec]:
    """The columns to read: the plan's inputs, and those that the totals are split by."""
    specs = {
        name: ColumnSpec(name, read.type, read.minimum, read.maximum, read.choices)
        for name, read in plan.inputs.items()
    }
    for name in by:
        if name not in source.columns:
            raise InputError(
                f"{source.name} has no column {name!r} to split the totals by. "
                f"{suggest(name, source.columns)}"
            )
        specs.setdefault(name, ColumnSpec(name, None))
    specs.pop("point_id", None)
    return list(specs.values())


def unused_columns(
    product: type[Product], plan: Plan, source: PointSource, read: Collection[str]
) -> tuple[str, ...]:
    """The columns that nothing reads. One that looks meant for something else is rejected."""
    unused = tuple(name for name in source.columns if name not in read and name != "point_id")
    errors = []
    for name, member in members(product).items():
        ignore = 'If it does not, add ignore = ["{}"] to points.'
        if isinstance(member, Field) and member.over:
            errors += [
                f"{source.name} has no column for {lacking}, but its column {column!r} is not "
                "used. If that holds it, rename the column or change the labels. "
                + ignore.format(column)
                for lacking in [n for n in plan.defaulted if n.startswith(f"{name}[")][:1]
                for column in unused
                if column.startswith(f"{name.lower()}_")
            ]
        elif isinstance(member, Field) and name.lower() not in source.columns:
            errors += [
                f"{source.name} has no column {name!r}, but its column {column!r} is not used. "
                f'If that holds the field, add rename = {{ {column} = "{name}" }} to points. '
                + ignore.format(column)
                for column in unused
                if _is_near(column, name.lower(), in_part=name in plan.defaulted)
            ]
        elif name in unused and name in plan.default_assumptions:
            errors.append(
                f"{source.name} has a column {name!r}, but {name} is an assumption, and would "
                f"take its default. Give it as a table keyed by point_id or by a field, or "
                f'add ignore = ["{name}"] to points.'
            )
    bindable = {*map(str.lower, members(product)), *source.columns}
    for name, table in plan.tables.items():
        errors += [
            f"{table.name}, given for {name}, has a column {column} that was taken for notes, but "
            f"the model or the points have a {column} too. List it in the option keys, or state "
            f'ignore = ["{column}"].'
            for column in table._origin.skipped_columns
            if column in bindable and ":" not in name
        ]
    if errors:
        raise InputError("\n".join(errors))
    return unused


def _is_near(column: str, field: str, *, in_part: bool) -> bool:
    """`count` is near `policy_count`, and so is `policy_cnt`."""
    from difflib import SequenceMatcher

    has, wants = set(column.split("_")), set(field.split("_"))
    if has == wants or (in_part and (has < wants or wants < has)):
        return True
    return SequenceMatcher(None, column, field).ratio() >= 0.82
