"""The manual's examples give what it shows, its links lead somewhere, and it names the options that exist."""

import contextlib
import io
import itertools
import re
import shlex
from pathlib import Path

import pandas
import psycopg
import pytest

import pgeco
from pgeco.cli import main
from pgeco.demo.town import write_town
from pgeco.trip.settings import SETTINGS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]

# An example, and the block of `output` that may follow it.
EXAMPLE = re.compile(
    r"^```(sql|python|console|csv|toml)\n(.*?)^```\n(?:\n```output\n(.*?)^```)?", re.DOTALL | re.MULTILINE
)
NAMED_TABLE = re.compile(r"^```csv (\S+)\n(.*?)^```", re.DOTALL | re.MULTILINE)  # For a command that reads two.
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)")
COMMAND_AND_OUTPUT = re.compile(r"^\$ pgeco (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
LOCAL_LINK = re.compile(r"\]\((?!http)([^)#]*)#?([^)]*)\)")
HEADING = re.compile(r"^#+ (.*)", re.MULTILINE)
OPTION = re.compile(r"(?<=[ `\[])--[a-z][a-z0-9-]*")
# One that the changelog says is gone, those of docker, qgis_process and pytest, and the one that click adds by itself.
OTHER_OPTIONS = {"--speed-column", "--rm", "--build", "--noversioncheck", "--greater-porto", "--help"}


def read(page):
    return page.read_text(encoding="utf-8")


def page_name(page):
    return page.name


@pytest.fixture(scope="module")
def template(db, sql, tmp_path_factory):
    """The name of a database that holds only the demo town."""
    sql.execute("CREATE DATABASE manual")
    with pgeco.connect(psycopg.conninfo.make_conninfo(db.url, dbname="manual")) as database:
        town = write_town(tmp_path_factory.mktemp("town"))
        database.import_network("demo", osm=town.osm, dem=town.dem).install_styles()
    yield "manual"
    sql.execute("DROP DATABASE manual WITH (FORCE)")


@pytest.fixture
def manual_url(db, sql, template):
    """A database for one page, since examples add trucks, tables, traffic and studies."""
    sql.execute(f"CREATE DATABASE page TEMPLATE {template}")
    yield psycopg.conninfo.make_conninfo(db.url, dbname="page")
    sql.execute("DROP DATABASE page WITH (FORCE)")


def run_sql(url, statements):
    """The rows of the first statement, as a table without its geometry."""
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statements)
        if not cursor.description:
            return ""
        rows = pandas.DataFrame(cursor.fetchall(), columns=[column.name for column in cursor.description])
    assert not rows.empty, f"no rows from {statements}"
    return rows.drop(columns="geom", errors="ignore").astype(object).fillna("").to_string(index=False)


def run_python(program, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(program, names)
    return printed.getvalue()


def agrees(shown, printed):
    """Whether two lines are the same, apart from spacing and from digits that the manual has rounded away."""
    shown_parts, printed_parts = NUMBER.split(shown), NUMBER.split(printed)
    if [part.split() for part in shown_parts[::2]] != [part.split() for part in printed_parts[::2]]:
        return False
    for shown_number, printed_number in zip(shown_parts[1::2], printed_parts[1::2], strict=True):
        last_digit = 10 ** -len(shown_number.partition(".")[2])
        if abs(float(shown_number) - float(printed_number)) > 0.51 * last_digit:
            return False
    return True


def lines_not_printed(shown, printed):
    """An example must print every line that its page shows, and may print more."""
    lines = [line for line in shown.splitlines() if line != "..."]
    return [line for line in lines if not any(agrees(line, other) for other in printed.splitlines())]


def test_a_wrong_figure_or_word_is_noticed():
    printed = "Quay  5.2031 kg\nMarket 12 kg"
    assert lines_not_printed("Quay 5.20 kg\n...", printed) == []
    assert lines_not_printed("Quay 5.21 kg\nQuay 5.20 L\nMarket 12 kg", printed) == ["Quay 5.21 kg", "Quay 5.20 L"]


def write_inputs(words, text_by_suffix):
    """Give each file that a command reads the text of the page's latest example in that format."""
    for previous, word in itertools.pairwise(words):
        file = Path(word)
        if previous != "-o" and file.suffix in text_by_suffix and not file.exists():
            file.write_text(text_by_suffix[file.suffix], encoding="utf-8")


def run_console(cli, transcript, text_by_suffix):
    unwrapped = transcript.replace("\\\n", "")
    for command, shown in COMMAND_AND_OUTPUT.findall(unwrapped):
        words = shlex.split(command, comments=True)
        write_inputs(words, text_by_suffix)
        printed = cli(*words).stdout
        assert lines_not_printed(shown, printed) == [], printed


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(read(page))], ids=page_name)
def test_the_examples_give_what_they_show(cli, manual_url, monkeypatch, tmp_path, page):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PGECO_DB", manual_url)
    for file, text in NAMED_TABLE.findall(read(page)):
        Path(file).write_text(text, encoding="utf-8")
    python_names, text_by_suffix = {}, {}
    for language, text, shown in EXAMPLE.findall(read(page)):
        if language == "console":
            run_console(cli, text, text_by_suffix)
        elif language in ("csv", "toml"):
            text_by_suffix[f".{language}"] = text
        else:
            printed = run_sql(manual_url, text) if language == "sql" else run_python(text, python_names)
            assert lines_not_printed(shown, printed) == [], printed
            # test_cookbook.py checks the cookbook's results, on harder roads.
            assert shown or not printed or page.name == "cookbook.md", f"the page does not show:\n{printed}"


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


@pytest.mark.parametrize("name", SETTINGS)
def test_the_manual_names_each_setting(name):
    assert f"`--{name.replace('_', '-')}`" in read(ROOT / "docs" / "commands.md")
