"""The source of a class's members as text, and the edits that writing them out needs."""

import ast
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from inspect import getsource
from textwrap import dedent

WIDTH = 120


@dataclass(frozen=True)
class Statement:
    """A statement with the comments above it, not indented, and the modules that it came from."""

    text: str
    modules: tuple[str, ...]

    @property
    def node(self) -> ast.stmt:
        return ast.parse(self.text).body[0]

    def segment(self, node: ast.AST) -> str:
        return ast.get_source_segment(self.text, node) or ""

    def replace(self, node: ast.expr, text: str) -> "Statement":
        lines = self.text.splitlines(keepends=True)
        start = sum(map(len, lines[: node.lineno - 1])) + node.col_offset
        end = start + len(self.segment(node))
        return Statement(self.text[:start] + text + self.text[end:], self.modules)

    def attributes(self) -> list[str]:
        """The names after a dot, in the order written."""
        found = [node for node in ast.walk(self.node) if isinstance(node, ast.Attribute)]
        return [node.attr for node in sorted(found, key=lambda n: (n.lineno, n.col_offset))]

    def names(self) -> set[str]:
        return {node.id for node in ast.walk(self.node) if isinstance(node, ast.Name)}


@cache
def module_source(module: str) -> tuple[list[str], ast.Module]:
    text = getsource(sys.modules[module])
    return text.splitlines(), ast.parse(text)


def statements(module: str, within: str | None = None) -> dict[str, Statement]:
    """What a module defines, or one of its classes, by name."""
    lines, tree = module_source(module)
    body = tree.body
    if within:
        body = next(n.body for n in body if isinstance(n, ast.ClassDef) and n.name == within)
    found, end = {}, body[0].lineno - 1
    for node in body:
        if name := _defined_name(node):
            text = dedent("\n".join(lines[end : node.end_lineno])).strip()
            found[name] = Statement(text, (module,))
        end = node.end_lineno or end
    return found


def _defined_name(node: ast.stmt) -> str | None:
    match node:
        case ast.FunctionDef(name):
            return name
        case ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
            return name
    return None


def body_of(function: ast.stmt) -> list[ast.stmt]:
    """A function's statements after its docstring."""
    if not isinstance(function, ast.FunctionDef):
        return []
    return function.body[1:] if ast.get_docstring(function) else function.body


def inline(into: Statement, use: ast.expr, called: Statement) -> Statement:
    """Put a function's result in place of `use`, and its other statements just before that."""
    *first, last = body_of(called.node)
    returns = [node for node in ast.walk(called.node) if isinstance(node, ast.Return)]
    assert len(returns) == 1, called.text
    assert isinstance(last, ast.Return) and last.value, called.text
    result, parent = called.segment(last.value), _parent(into, use)
    is_operand = isinstance(parent, ast.BinOp | ast.UnaryOp | ast.Compare | ast.Attribute)
    if is_operand and isinstance(last.value, ast.BinOp | ast.IfExp | ast.Compare):
        result = f"({result})"
    lines = into.replace(use, result).text.splitlines()
    if first:
        place = max(node.lineno for node in body_of(into.node) if node.lineno <= use.lineno) - 1
        lines[place:place] = called.text.splitlines()[first[0].lineno - 1 : last.lineno - 1]
    return Statement("\n".join(lines), into.modules + called.modules)


def _parent(statement: Statement, child: ast.expr) -> ast.AST:
    wanted = ast.dump(child, include_attributes=True)
    return next(
        node
        for node in ast.walk(statement.node)
        for each in ast.iter_child_nodes(node)
        if ast.dump(each, include_attributes=True) == wanted
    )


def packed(statement: Statement) -> str:
    """The text, with a declaration's or a decorator's arguments on as few lines as hold them."""
    node = statement.node
    calls = (
        node.decorator_list if isinstance(node, ast.FunctionDef) else [getattr(node, "value", 0)]
    )
    for call in reversed(calls):
        if isinstance(call, ast.Call) and call.end_lineno != call.lineno:
            arguments = [_one_line(statement.segment(a)) for a in (*call.args, *call.keywords)]
            opening = statement.segment(call.func) + "("
            text = filled(opening, arguments, ")", width=WIDTH - 4, column=call.col_offset)
            statement = statement.replace(call, text)
    return statement.text


def _one_line(text: str) -> str:
    """A long argument keeps its own lines."""
    brackets_and_strings = r'(?<=\()\n\s*|,?\n\s*(?=\))|"\n\s*"'
    joined = re.sub(r"\n\s*", " ", re.sub(brackets_and_strings, "", text))
    return joined if len(joined) < WIDTH - 10 else text


def filled(
    opening: str, items: list[str], closing: str, width: int = WIDTH, column: int = 0
) -> str:
    """A list between brackets, whose lines are filled from left to right."""

    def words() -> Iterator[str]:
        yield from (f"{item}," for item in items[:-1])
        yield items[-1] + closing

    lines = [" " * column + opening]
    for word in words():
        gap = "" if lines[-1].endswith("(") else " "
        if len((lines[-1] + gap + word).partition("\n")[0]) <= width and "\n" not in lines[-1]:
            lines[-1] += gap + word
        else:
            lines.append(f"    {word}")
    return "\n".join(lines)[column:]
