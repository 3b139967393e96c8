"""The manual's examples run, and it keeps up with the command line."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from monospill.cli import app
from monospill.cli import farms as demo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PRINTS = {"report.md": ROOT / "README.md", "tutorial.md": ROOT / "docs" / "tutorial.md"}
"""Whose first text block each page's commands must print. The README shows the demo, which report.md runs."""


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def command_lines(text):
    # A second folder stands in for the reader's own Neo4j.
    lines = re.sub(r"bolt://\S+", "other-store", text.replace("\\\n", " ")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("monospill ")]


def write_what_the_page_takes_for_granted(page, command):
    tutorial = ROOT / "docs" / "tutorial.md"
    if page.name == "further.md":
        exec(blocks(tutorial, "python")[0][1], {})
        command(*command_lines(blocks(tutorial, "sh")[0][1])[0])
    if page.name == "study-file.md":
        exec(blocks(tutorial, "python")[0][1], {})
    elif page.name in ("repository.md", "jobs.md"):
        for name, content in demo.study_files().items():
            Path(name).write_bytes(content.replace(demo.NAME.encode(), b"city"))
        Path("recipe.cypher").write_text("RETURN $study AS study, $unit AS unit")
    elif page.name not in ("tutorial.md", "report.md"):
        Path("monospill-demo").mkdir()
        for name, content in demo.study_files().items():
            Path("monospill-demo", name).write_bytes(content)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.stem not in ("methods", "architecture", "benchmarks", "r")],
    ids=lambda page: page.name,
)
def test_examples_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_what_the_page_takes_for_granted(page, command)
    names, ran, printed = {}, 0, ""
    for language, text in blocks(page, "sh", "python"):
        if language == "python":
            exec(text, names)
            ran += 1
            continue
        for words in command_lines(text):
            if words[0] == "init":
                Path("study.toml").unlink(missing_ok=True)
            printed += str(command(*words))
            ran += 1
    assert ran
    if page.name in PRINTS:
        shown = blocks(PRINTS[page.name], "text")[0][1]
        assert " ".join(shown.split()) in " ".join(printed.split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8"))
    ):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_command_and_every_option_is_in_the_manual():
    manual = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    commands = dict(typer.main.get_command(app).commands)
    commands |= {f"jobs {name}": found for name, found in commands["jobs"].commands.items()}
    assert [name for name in commands if not re.search(f"`{name}[` ]", manual)] == []
    flags = {flag for found in commands.values() for option in found.params for flag in option.opts}
    assert [flag for flag in flags if flag.startswith("--") and f"`{flag}`" not in manual] == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", (ROOT / "README.md").read_text(encoding="utf-8"), flags=re.MULTILINE)
    assert sorted(ROOT / link for link in listed) == PAGES[1:]
