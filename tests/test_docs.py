"""Every example in the manual runs, page by page, in an empty folder, and prints what is shown.

A `python` block runs, and a `text` block straight after it is its output. A block with
`title="name"` is saved under that name. In a `console` block each `$ projection` line runs, and the
lines under it must be in its output, where `...` stands for anything. A workbook that the
page links to is copied into the folder.
"""

import re
import shlex
import shutil
import sys
from pathlib import Path
from types import ModuleType

import pytest
from click.testing import CliRunner

from projection.cli.app import app

ROOT = Path(__file__).parent.parent
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("templates/*/README.md")),
]
BLOCK = re.compile(
    r'^```(?P<language>\w*)(?: title="(?P<title>[^"]+)")?\n(?P<body>.*?)^```\n'
    r"(?:\n*```text\n(?P<printed>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)


def name(page):
    return page.relative_to(ROOT).as_posix()


def squeezed(text):
    return " ".join(text.replace("\\", "/").split())


def run_commands(block):
    for entry in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command, *shown = entry.replace("\\\n", "").splitlines()
        program, *arguments = shlex.split(command)
        assert program == "projection", command
        done = CliRunner().invoke(app, arguments, prog_name="projection", catch_exceptions=False)
        output = done.output
        assert done.exit_code == 0 or (done.exit_code == 1 and shown), output
        for line in shown:
            pattern = ".*".join(map(re.escape, squeezed(line).split("...")))
            assert re.search(pattern, squeezed(output)), f"{command} lacks {line!r}:\n{output}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    module = ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    text = page.read_text(encoding="utf-8")
    for workbook in re.findall(r"\]\(([\w/.]+\.xlsx)\)", text):
        shutil.copy(page.parent / workbook, tmp_path)
    for block in BLOCK.finditer(text):
        if block["title"]:
            Path(block["title"]).parent.mkdir(parents=True, exist_ok=True)
            Path(block["title"]).write_text(block["body"], encoding="utf-8")
        elif block["language"] == "console":
            run_commands(block["body"])
        elif block["language"] == "python":
            exec(compile(block["body"], f"<{name(page)}>", "exec"), vars(module))
            printed = [line.rstrip() for line in capsys.readouterr().out.splitlines()]
            assert printed == (block["printed"] or "").splitlines()


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
