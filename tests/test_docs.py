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


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def write_what_the_page_takes_for_granted(page):
    if page.name == "study-file.md":
        exec(blocks(ROOT / "docs" / "tutorial.md", "python")[0][1], {})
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
    [page for page in PAGES if page.stem not in ("methods", "architecture", "benchmarks")],
    ids=lambda page: page.name,
)
def test_examples_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_what_the_page_takes_for_granted(page)
    names, ran = {}, 0
    for language, text in blocks(page, "sh", "python"):
        if language == "python":
            exec(text, names)
            ran += 1
            continue
        # A second folder stands in for the reader's own Neo4j.
        for line in re.sub(r"bolt://\S+", "other-store", text.replace("\\\n", " ")).splitlines():
            if line.startswith("monospill "):
                if line.startswith("monospill init"):
                    Path("study.toml").unlink(missing_ok=True)
                command(*shlex.split(line, comments=True)[1:])
                ran += 1
    assert ran


def test_the_readme_shows_the_demos_real_output(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = " ".join(command("demo").split())
    assert " ".join(blocks(ROOT / "README.md", "text")[0][1].split()) in printed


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


def test_every_command_and_every_option_of_a_test_is_in_the_manual():
    manual, commands = (
        (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8"),
        typer.main.get_command(app).commands,
    )
    assert [name for name in commands if f"`{name}`" not in manual] == []
    flags = {flag for name in ("test", "plan", "power") for option in commands[name].params for flag in option.opts}
    assert [flag for flag in flags if flag.startswith("--") and flag not in manual] == []
