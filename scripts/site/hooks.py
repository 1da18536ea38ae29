"""MkDocs hooks that add the parts of the manual which are kept outside `docs`."""

import inspect
import re
import textwrap
from importlib import import_module
from pathlib import Path

import click
from mkdocs.structure.files import File

from projection.cli.app import COMMANDS, app

ROOT = Path(__file__).parents[2]
TEMPLATES = [path.parent.name for path in sorted(ROOT.glob("templates/*/model.py"))]


def on_config(config):
    pages = [{name: f"templates/{name}/README.md"} for name in TEMPLATES]
    reference = next(section["Reference"] for section in config.nav if "Reference" in section)
    reference.append({"Templates": pages})


def on_files(files, config):
    for name in TEMPLATES:
        page = f"templates/{name}/README.md"
        files.append(File.generated(config, page, content=template_page(name)))
    for notebook in ROOT.glob("examples/*.ipynb"):
        files.append(
            File.generated(config, f"examples/{notebook.name}", abs_src_path=str(notebook))
        )


def on_page_markdown(markdown, **_):
    # A repository's pages need a bar in a table's code escaped, and the site would show the escape.
    markdown = re.sub(r"`[^`\n]*`", lambda code: code[0].replace("\\|", "|"), markdown)
    # The site holds `templates` and `examples` one level lower than the repository does.
    markdown = re.sub(r"\]\(\.\./((?:\.\./)*(?:templates|examples)/)", r"](\1", markdown)
    return markdown.replace("<!-- each command's help -->", "\n".join(map(command_help, COMMANDS)))


def template_page(name):
    """A template's README, with links for the pages that it names, and then its class."""
    text = (ROOT / "templates" / name / "README.md").read_text(encoding="utf-8")
    text = re.sub(r"\bdocs/([\w/-]+\.md)", r"[\g<0>](../../\1)", text)
    text += "\n## The class\n"
    for product in import_module(f"projection.templates.{name}").__all__:
        text += f"\n`from projection.templates.{name} import {product}`\n"
        text += f"\n::: templates.{name}.{product}\n    options:\n      inherited_members: false\n"
    return text


def command_help(name):
    command = app.get_command(click.Context(app), name)
    context = click.Context(command, info_name=f"projection {name}")
    about, _, examples = inspect.cleandoc(command.help).partition("\b")
    rows = [
        each.get_help_record(context)
        if isinstance(each, click.Option)
        else (each.human_readable_name, each.about)
        for each in command.params
    ]
    lines = [f"### projection {name}", "", about, "```text", command.get_usage(context), ""]
    lines += [textwrap.dedent(examples).strip(), "```", "", "| Argument | Meaning |", "|---|---|"]
    lines += [f"| `{row[0]}` | {row[1].replace('<', '&lt;')} |" for row in rows if row and row[1]]
    return "\n".join(lines) + "\n"
