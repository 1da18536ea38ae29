"""`Exhibit`: a table that a product names for its reviewers."""

from collections.abc import Mapping, Sequence

from projection.errors import ModelError, suggest
from projection.language.nodes import caller

PREVIOUS = ".prev"


class Exhibit:
    """A titled table of one point's columns, such as its profit test. It changes no result.

    `columns` names columns or assumptions, as a list or as one text with spaces between them.
    `name.prev` shows the row before. `where` names a column: rows in which that is 0 or false are
    left blank. To blank single columns, give a mapping such as `{"annuity": "retirements"}`.

    Args:
        title: The table's heading.
    """

    def __init__(
        self,
        title: str,
        columns: str | Sequence[str],
        /,
        *,
        where: str | Mapping[str, str] | None = None,
    ) -> None:
        self._source = caller()
        names = columns.replace(",", " ").split() if isinstance(columns, str) else list(columns)
        if not isinstance(where, Mapping):
            where = {} if where is None else dict.fromkeys(map(str, names), where)
        if not names or not all(isinstance(n, str) for n in (title, *names, *where.values())):
            raise ModelError(
                f"{self._source}: an Exhibit takes a title and the names of its columns, as text: "
                'Exhibit("Profit test", "premium expenses profit").'
            )
        for name in where.keys() - names:
            raise ModelError(
                f"{self._source}: where names {name!r}, which is not in this exhibit. "
                + suggest(name, names)
            )
        self._title = title
        self._columns = {name: where.get(name) for name in names if name != "t"}

    def __repr__(self) -> str:
        return f"Exhibit({self._title!r}, {' '.join(self._columns)!r})"


class Supplement(Exhibit):
    """An exhibit that a library class adds after the product's own, or after the default."""


def declared_exhibits(product: type) -> tuple[Exhibit, ...]:
    """A product's exhibits in the order written. A subclass replaces one, or sets it to None."""
    attributes = {n: a for base in reversed(product.__mro__) for n, a in vars(base).items()}
    found = [a for a in attributes.values() if isinstance(a, Exhibit)]
    for exhibit in found:
        for written in filter(None, (*exhibit._columns, *exhibit._columns.values())):
            if (name := written.removesuffix(PREVIOUS)).partition("[")[0] not in attributes:
                known = (n for n in attributes if not n.startswith("_"))
                raise ModelError(
                    f"{exhibit._source}: the exhibit {exhibit._title!r} names {name!r}, which "
                    f"{product.__name__} does not have. {suggest(name, known)}"
                )
    return tuple({exhibit._title: exhibit for exhibit in found}.values())
