"""The reference has every public name, and a description of every member, parameter and option.

Griffe generates the reference from the source, so these tests read the source with it too.
"""

import re
from functools import cache
from pathlib import Path

import click
import griffe
import pytest

from projection.cli.app import COMMANDS, app

ROOT = Path(__file__).parent.parent
MODULES = ["projection", "projection.actuarial", "projection.actuarial.products"]
TEMPLATES = [f"templates.{path.parent.name}" for path in sorted(ROOT.glob("templates/*/model.py"))]
# Only the library makes these and their subclasses, so their constructors are not public.
NOT_CONSTRUCTED = {"BaseResult", "Expr"}


@cache
def source():
    extensions = griffe.load_extensions(str(ROOT / "scripts/site/descriptions.py"))
    loader = griffe.GriffeLoader(extensions=extensions, search_paths=[ROOT], allow_inspection=False)
    loader.load("projection")
    loader.load("templates")
    return loader.modules_collection


def exports(module):
    return [source()[module][str(name)] for name in source()[module].exports]


def description(item):
    return item.docstring.value if item.docstring else ""


def mentions(text, name):
    """Whether a docstring has the name in backticks, or as an entry of a section such as Args."""
    return re.search(rf"`{name}\b|^ +\**{name}:", text, re.MULTILINE)


def undescribed(item, class_docstring=""):
    """Whatever has no description in a function, a constant, or a class and its members."""
    item = item.final_target if item.is_alias else item
    text = description(item)
    if item.is_attribute:
        if not text and not mentions(class_docstring + description(item.parent), item.name):
            yield item.path
        return
    if not text:
        yield item.path
    if not (item.is_class and NOT_CONSTRUCTED & {each.name for each in [item, *item.mro()]}):
        for name in (parameter.name for parameter in item.parameters):
            if name not in ("self", "cls") and name[0] != "_" and not mentions(text, name):
                yield f"{item.path}({name})"
    if item.is_class:
        for name, member in item.all_members.items():
            if not name.startswith("_"):
                yield from undescribed(member, text)


@pytest.mark.parametrize("module", [*MODULES, *TEMPLATES])
def test_every_public_name_member_and_parameter_is_described(module):
    assert sorted({path for item in exports(module) for path in undescribed(item)}) == []


@pytest.mark.parametrize("module", MODULES)
def test_every_public_name_is_on_a_page_of_the_reference(module):
    pages = "".join(
        page.read_text(encoding="utf-8") for page in ROOT.glob("docs/reference/**/*.md")
    )
    listed = re.findall(rf"^::: {re.escape(module)}\.(\w+)$", pages, re.MULTILINE)
    assert sorted(listed) == sorted(item.name for item in exports(module))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_describes_its_options_and_arguments(name):
    context = click.Context(app)
    command = app.get_command(context, name)
    assert command.help
    for parameter in command.params:
        is_option = isinstance(parameter, click.Option)
        # An argument that is left out of the usage line only takes what a shell's wildcard adds.
        is_shown = is_option or parameter.get_usage_pieces(context)
        assert not is_shown or (parameter.help if is_option else parameter.about), parameter.name


def test_a_missing_description_is_found():
    code = 'class Policy:\n    """On a `life`."""\n    def __init__(self, life, term): ...\n'
    with griffe.temporary_visited_module(code + "    def value(self): ...") as module:
        assert list(undescribed(module["Policy"])) == ["module.Policy(term)", "module.Policy.value"]
