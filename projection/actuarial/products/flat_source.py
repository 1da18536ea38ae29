"""Writes a template out as one class that inherits only its clock, for `projection new`.

Each formula is kept once, in a base class or a template, and its text is copied from there. So that
a copy can run, those formulas use only public names and the helpers of their own module, and call
`super()` only on a formula that ends in its one `return`.
"""

import ast
import json
import re
import sys
from collections.abc import Iterator
from inspect import getsource
from textwrap import indent

import projection.errors as errors
import projection.language as language
from projection.actuarial import products
from projection.actuarial.products.multistate.states import Exit, Family, State, Transition
from projection.actuarial.products.source_text import (
    WIDTH,
    Statement,
    body_of,
    filled,
    inline,
    module_source,
    packed,
    statements,
)
from projection.language import Assumption, Dimension, Exhibit, Field, Product, Setting

_LISTS = ("paid_in_advance", "contractual")  # which add up over the classes
_DECLARATIONS = (Dimension, Field, Assumption, Setting, State | Exit, Transition)


def flat_source(template: type[Product]) -> str:
    """The text of a model file. A template with no clock among its bases is given as it is."""
    clock = next((base for base in template.__mro__ if vars(base).get("_is_clock")), None)
    if clock is None:
        return getsource(sys.modules[template.__module__])
    return _FlatClass(template, clock).file()


class _FlatClass:
    def __init__(self, template: type[Product], clock: type) -> None:
        self.template, self.clock = template, clock
        self.classes = [
            base
            for base in reversed(template.__mro__)
            if base not in clock.__mro__ and not vars(base).get("_stays_in_library")
        ]
        self.sources = {base: statements(base.__module__, base.__name__) for base in self.classes}
        self.library_adds_checks = any(vars(b).get("_stays_in_library") for b in template.__mro__)
        self.written: dict[str, Statement] = {}

    def file(self) -> str:
        header, body = self._header(), self._body()
        helpers, imports = _module_level([header, *self.written.values()])
        title = (ast.get_docstring(module_source(self.template.__module__)[1]) or "").split("\n")[0]
        model = header.text.removesuffix("    pass") + indent(body, "    ")
        text = f'"""{title}"""\n\n' + "\n\n\n".join([imports, *helpers, model]) + "\n"
        for base in self.classes:
            text = text.replace(f': "{base.__name__}"', f': "{self.template.__name__}"')
        return text

    def _header(self) -> Statement:
        template, lines = self.template, []
        lines += [f"@{ast.unparse(each)}" for each in _class_node(template).decorator_list]
        if self.library_adds_checks:
            bases = ", ".join(base.__name__ for base in template.__bases__)
            lines.append(f"@with_valuation_and_checks({bases})")
        if lines:
            lines.insert(
                0, "# The library adds the best estimate, reinsurance and standard checks."
            )
        stated = [each for base in self.classes for each in _class_node(base).keywords]
        options = "".join(
            {f", {each.arg}={json.dumps(ast.literal_eval(each.value))}" for each in stated}
        )
        lines.append(f"class {template.__name__}({self.clock.__name__}{options}):")
        return Statement("\n".join([*lines, "    pass"]), (template.__module__,))

    def _body(self) -> str:
        names = self._names()
        members = {name: getattr(self.template, name, None) for name in names}
        blocks = [f'"""{self.template.__doc__}"""'.replace("\n    ", "\n"), self._lists()]
        declared = {name: self._declaration(name, member) for name, member in members.items()}
        for kind in range(len(_DECLARATIONS) + 1):
            blocks.append("\n".join(self._write(n) for n in names if declared[n] == kind))
        formulas = [name for name in names if declared[name] is None and self._is_formula(name)]
        formulas.sort(key=lambda name: not getattr(vars(self._owner(name))[name], "leading", False))
        own = [name for name in names if self._is_method(name) and self._is_needed(name)]
        checks = [name for name in names if getattr(members[name], "kind", "") == "check"]
        if self.library_adds_checks:
            checks = [name for name in checks if self._owner(name) is self.template]
        for name in [*formulas, *own, *checks]:
            blocks += self._with_methods(name)
        blocks.append("\n".join(self._write(n) for n in names if isinstance(members[n], Exhibit)))
        return "\n\n".join(filter(None, blocks))

    def _names(self) -> list[str]:
        """An override keeps its place, and new names stand just before their class's next one."""
        order: list[str] = []
        for base in self.classes:
            waiting: list[str] = []
            for name in self.sources[base]:
                if name not in order:
                    waiting.append(name)
                elif self._is_formula(name):
                    order[order.index(name) : order.index(name)] = waiting
                    waiting = []
            order += waiting
        return [name for name in order if name not in _LISTS and name != "_states_its_timing"]

    def _owner(self, name: str, before: type | None = None) -> type:
        """The last class that defines a name, not counting those that only restate it."""
        earlier = self.classes[: self.classes.index(before)] if before else self.classes
        for base in reversed(earlier):
            node = self.sources[base][name].node if name in self.sources[base] else None
            if node and not isinstance(getattr(node, "value", None), ast.Attribute):
                return base
        return self.clock

    def _node(self, name: str) -> ast.stmt | None:
        source = self.sources.get(self._owner(name), {}).get(name)
        return source.node if source else None

    def _is_method(self, name: str) -> bool:
        return isinstance(node := self._node(name), ast.FunctionDef) and not node.decorator_list

    def _is_formula(self, name: str) -> bool:
        member = vars(self._owner(name)).get(name)
        return isinstance(member, Family) or getattr(member, "kind", "") in ("column", "value")

    def _is_needed(self, method: str) -> bool:
        """Any other method is written only if a formula calls it."""
        return self._owner(method) is self.template or hasattr(self.clock, method)

    def _declaration(self, name: str, member: object) -> int | None:
        """The place of a name's kind among the declarations, or None if it is not one."""
        node = self._node(name)
        if isinstance(node, ast.AnnAssign) and node.value is None:
            return len(_DECLARATIONS)
        if isinstance(node, ast.Assign) and isinstance(vars(self._owner(name))[name], Family):
            return _DECLARATIONS.index(Assumption)
        kinds = [place for place, kind in enumerate(_DECLARATIONS) if isinstance(member, kind)]
        return kinds[0 if isinstance(member, Dimension) else -1] if kinds else None

    def _lists(self) -> str:
        lines = []
        for name in _LISTS:
            stated = [base for base in self.classes if name in self.sources[base]]
            listed = dict.fromkeys(each for base in stated for each in vars(base)[name])
            items = [f'"{each}"' for each in listed if getattr(self.template, each) is not None]
            lines += [filled(f"{name} = (", items, ")" if items[1:] else ",)")] if items else []
        return "\n".join(lines)

    def _write(self, name: str) -> str:
        statement = self._resolved(name, self._owner(name))
        while use := next(self._trivial_calls(statement), None):
            statement = inline(statement, use[0], self._resolved(use[1], self._owner(use[1])))
        self.written[name] = statement
        return packed(statement)

    def _with_methods(self, name: str) -> Iterator[str]:
        """A formula, after the methods that its decorator names and before those that it calls."""
        if name in self.written:
            return
        text = self._write(name)
        statement = self.written[name]
        for decorator in getattr(statement.node, "decorator_list", ()):
            for node in ast.walk(decorator):
                if isinstance(node, ast.Name) and self._is_method(node.id):
                    yield from self._with_methods(node.id)
        yield text
        for called in filter(self._is_method, statement.attributes()):
            yield from self._with_methods(called)

    def _resolved(self, name: str, owner: type) -> Statement:
        """A class's own statement, with the text of what it reads through `super()`."""
        statement = self.sources[owner][name]
        for node in ast.walk(statement.node):
            read = node.func if isinstance(node, ast.Call) else node
            if isinstance(read, ast.Attribute) and ast.unparse(read.value) == "super()":
                parent = self._owner(read.attr, before=owner)
                if parent is not self.clock:
                    assert isinstance(node, ast.expr)
                    return inline(statement, node, self._resolved(read.attr, parent))
        return statement

    def _trivial_calls(self, statement: Statement) -> Iterator[tuple[ast.Call, str]]:
        """Calls of the library's methods that only give a constant or one of the members."""
        for node in ast.walk(statement.node):
            called = isinstance(node, ast.Call) and re.fullmatch(
                r"self\.(\w+)\(\)", ast.unparse(node)
            )
            if called and self._is_method(name := called[1]) and not self._is_needed(name):
                match body_of(self.sources[self._owner(name)][name].node):
                    case [ast.Return(ast.Constant() | ast.Attribute(ast.Name("self")))]:
                        assert isinstance(node, ast.Call)
                        yield node, name


def _class_node(product: type) -> ast.ClassDef:
    body = module_source(product.__module__)[1].body
    return next(n for n in body if isinstance(n, ast.ClassDef) and n.name == product.__name__)


def _module_level(written: list[Statement]) -> tuple[list[str], str]:
    """The helpers that these statements need, and the imports."""
    helpers: dict[str, Statement] = {}
    imports: dict[str, set[str]] = {}

    def find(statement: Statement, but: str = "") -> None:
        for name in sorted(statement.names() - helpers.keys() - {but}):
            defined = [s[name] for s in map(statements, statement.modules) if name in s]
            if defined:
                find(defined[0], but=name)
                helpers[name] = defined[0]
            elif module := _public_module(name, statement.modules):
                imports.setdefault(module, set()).add(name)

    for statement in written:
        find(statement)
    groups = [[m for m in sorted(imports) if m.startswith("projection") == ours] for ours in (0, 1)]
    lines = ["\n".join(_import(module, imports[module]) for module in group) for group in groups]
    return [helper.text for helper in helpers.values()], "\n\n".join(filter(None, lines))


def _public_module(name: str, modules: tuple[str, ...]) -> str | None:
    """Where a copy imports a name from, or None if it is a local name or a built-in."""
    imported = [
        node.module or ""
        for module in modules
        for node in module_source(module)[1].body
        if isinstance(node, ast.ImportFrom) and name in (alias.name for alias in node.names)
    ]
    if imported and not imported[0].startswith("projection"):
        return imported[0]
    if name in products.__all__:
        return products.__name__
    assert not imported or name in (*language.__all__, *vars(errors)), (
        f"{name} is not a public name."
    )
    return "projection" if imported else None


def _import(module: str, names: set[str]) -> str:
    ordered = sorted(names, key=lambda name: (not name.isupper(), name))
    line = f"from {module} import {', '.join(ordered)}"
    return line if len(line) <= WIDTH else filled(f"from {module} import (", ordered, ")")
