"""The manual's examples run, its links lead somewhere, and the options that it names exist."""

import itertools
import re
import shlex
from pathlib import Path

import psycopg
import pytest

import pgeco
from pgeco.cli import main
from pgeco.demo.town import write_town

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]

EXAMPLE = re.compile(r"^```(sql|python|console|csv|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND_AND_OUTPUT = re.compile(r"^\$ pgeco (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
LOCAL_LINK = re.compile(r"\]\((?!http)([^)#]*)#?([^)]*)\)")
HEADING = re.compile(r"^#+ (.*)", re.MULTILINE)
OPTION = re.compile(r"(?<=[ `\[])--[a-z][a-z0-9-]*")
# One that the changelog says is gone, those of docker, qgis_process and pytest, and the one that click adds by itself.
OTHER_OPTIONS = {"--speed-column", "--rm", "--build", "--noversioncheck", "--routes", "--help"}


def read(page):
    return page.read_text(encoding="utf-8")


def page_name(page):
    return page.name


@pytest.fixture(scope="module")
def manual_url(db, sql, tmp_path_factory):
    """A database of its own, since examples add trucks, tables and traffic."""
    sql.execute("CREATE DATABASE manual")
    url = psycopg.conninfo.make_conninfo(db.url, dbname="manual")
    with pgeco.connect(url) as database:
        town = write_town(tmp_path_factory.mktemp("town"))
        database.import_network("demo", osm=town.osm, dem=town.dem).install_styles()
    yield url
    sql.execute("DROP DATABASE manual WITH (FORCE)")


def run_sql(url, statements):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statements)
        assert not cursor.description or cursor.fetchall(), f"no rows from {statements}"


def write_inputs(words, text_by_suffix):
    """Give each file that a command reads the text of the page's latest example in that format."""
    for previous, word in itertools.pairwise(words):
        file = Path(word)
        if previous != "-o" and file.suffix in text_by_suffix and not file.exists():
            file.write_text(text_by_suffix[file.suffix], encoding="utf-8")


def run_console(cli, transcript, text_by_suffix):
    """Run each pgeco command. It must print every line that the page shows, and may print more."""
    unwrapped = transcript.replace("\\\n", "")
    for command, shown in COMMAND_AND_OUTPUT.findall(unwrapped):
        words = shlex.split(command, comments=True)
        write_inputs(words, text_by_suffix)
        printed = cli(*words).stdout.splitlines()
        assert [line for line in shown.splitlines() if line not in printed] == []


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(read(page))], ids=page_name)
def test_the_examples_run(cli, manual_url, monkeypatch, tmp_path, page):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PGECO_DB", manual_url)
    python_names, text_by_suffix = {}, {}
    for language, text in EXAMPLE.findall(read(page)):
        if language == "python":
            exec(compile(text, page.name, "exec"), python_names)
        elif language == "sql":
            run_sql(manual_url, text)
        elif language == "console":
            run_console(cli, text, text_by_suffix)
        else:
            text_by_suffix[f".{language}"] = text


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for file, anchor in LOCAL_LINK.findall(read(page)):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            assert anchor in [anchor_of(heading) for heading in HEADING.findall(read(target))]


def options_of(command):
    """The options of a command and of all the commands below it."""
    for parameter in command.params:
        yield from parameter.opts
    for subcommand in getattr(command, "commands", {}).values():
        yield from options_of(subcommand)


def test_the_options_exist():
    # The page of benchmarks names the options of their scripts.
    pages = [page for page in PAGES if page.name != "benchmarks.md"]
    named = {option for page in pages for option in OPTION.findall(read(page))}
    assert "--truck" in named
    assert named - set(options_of(main)) - OTHER_OPTIONS == set()
