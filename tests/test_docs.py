"""The examples of README.md and docs/ run, and their links lead somewhere.

A page runs from top to bottom in a folder that holds only a copy of models/. A block's label says what happens to it:

    python          is run; the blocks of a page share their variables
    console         each `$ rmodel ...` line must exit with 0, or with N if it ends in `# exit N`; the rest is output
    rmod            must pass `rmodel check`, and is saved if its first line is `# NAME.rmod`
    csv NAME.csv    is saved
    sh, text        are not run: installing, testing and benchmarking; output and syntax
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from rmodel.cli import run

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(?P<label>.*)\n(?P<body>(?:.*\n)*?)```$", re.MULTILINE)

every_page = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)


def run_commands(body):
    commands = re.findall(r"^\$ (.*)", body.replace("\\\n", " "), re.MULTILINE)
    assert commands, f"no command in\n{body}"
    for command in commands:
        program, *arguments = shlex.split(command, comments=True)
        expected = re.search(r"# exit (\d+)$", command)
        assert program == "rmodel", f"{command}: other programs belong in an sh block"
        assert run(arguments) == (int(expected[1]) if expected else 0), command


def check_model(body):
    named = re.match(r"# (\S+\.rmod)$", body, re.MULTILINE)
    path = Path(named[1] if named else "unnamed.rmod")
    path.write_text(body, encoding="utf-8")
    assert run(["check", str(path)]) == 0, body


@every_page
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    text, variables = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    assert "```" not in BLOCK.sub("", text), "an indented or unclosed block would not be run"
    for block in BLOCK.finditer(text):
        body = block["body"]
        match block["label"].split():
            case ["python"]:
                # Padded, so that a traceback gives the line of the page.
                exec(compile("\n" * text.count("\n", 0, block.start("body")) + body, page, "exec"), variables)
            case ["console"]:
                run_commands(body)
            case ["rmod"]:
                check_model(body)
            case ["csv", name]:
                Path(name).write_text(body, encoding="utf-8")
            case label:
                assert label in (["sh"], ["text"]), f"unknown label {label}"


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def local_links(page):
    """The file and the anchor of each."""
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if "://" not in link:
            name, _, anchor = link.partition("#")
            yield (page.parent / name).resolve() if name else page, anchor


@every_page
def test_links_resolve(page):
    broken = [
        (path.name, anchor)
        for path, anchor in local_links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_links_to_every_page():
    assert set((ROOT / "docs").glob("*.md")) <= {path for path, _ in local_links(ROOT / "README.md")}
