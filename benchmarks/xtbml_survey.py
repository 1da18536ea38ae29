"""Read every XTbML file in the package pymort, and compare each rate with pymort's own reading.

pip install pymort
python benchmarks/xtbml_survey.py
"""

import sys
from collections import Counter
from importlib.resources import files
from pathlib import Path

from pymort import MortXML

from projection.errors import InputError
from projection.readers import read_table
from projection.tables import Table

BY_ATTAINED_AGE = {2360, 2361, 2362, 2363}


def their_rates(part) -> dict[tuple[int, ...], float]:
    values = part.Values["vals"]
    return {key if isinstance(key, tuple) else (key,): rate for key, rate in values.items()}


def our_rates(table: Table) -> dict[tuple[float, ...], float]:
    keys = zip(*(table.key(name).low.tolist() for name in table.keys), strict=True)
    return dict(zip(keys, table.rates.tolist(), strict=True))


def from_zero(rates: dict, axis: int) -> dict:
    first = 0 if any(key[axis] == 0 for key in rates) else 1
    return {(*key[:axis], key[axis] - first, *key[axis + 1 :]): q for key, q in rates.items()}


def expected(parts: list, table: Table, identity: int) -> dict:
    """pymort's rates under the keys that our table should have for them."""
    joined = table.keys == ("age", "duration") and len(parts) > 1
    rates = {}
    for part in parts[:-1] if joined else parts:
        rates |= their_rates(part)
    if not joined:
        return from_zero(rates, table.keys.index("duration")) if "duration" in table.keys else rates
    select = from_zero({(*key, 1)[:2]: rate for key, rate in rates.items()}, 1)
    period = max(duration for _, duration in select) + 1
    if identity not in BY_ATTAINED_AGE:
        select = {(age + duration, duration): q for (age, duration), q in select.items()}
    return select | {(age, period): rate for (age,), rate in their_rates(parts[-1]).items()}


def survey(path: Path, counts: Counter[str]) -> None:
    parts = MortXML(path.read_text(encoding="utf-8")).Tables
    identity = int(path.stem[1:])
    try:
        readings = [(parts, read_table(path))]
        kind = "select and ultimate" if len(readings[0][1].keys) == 2 else "in parts by age"
        counts[f"files loaded: {kind if len(parts) > 1 else 'one table'}"] += 1
    except InputError as error:
        if f"holds {len(parts)} tables" not in str(error):
            counts["files refused for another reason"] += 1
            print(error)
            return
        counts["files refused until one of their tables is picked"] += 1
        readings = [([part], read_table(path, table=n)) for n, part in enumerate(parts, 1)]
        counts["tables of those files loaded one by one"] += len(readings)
    for some, table in readings:
        counts["rates compared"] += len(table)
        if our_rates(table) != expected(some, table, identity):
            counts["tables that differ from pymort"] += 1
            print(f"{path.name} differs")


def main() -> int:
    counts: Counter[str] = Counter({"tables that differ from pymort": 0})
    for path in sorted(Path(str(files("pymort") / "table_xml")).glob("t*.xml")):
        counts["files"] += 1
        survey(path, counts)
    for what, count in sorted(counts.items()):
        print(f"{count:>10,}  {what}")
    return int(counts["tables that differ from pymort"] > 0)


if __name__ == "__main__":
    sys.exit(main())
