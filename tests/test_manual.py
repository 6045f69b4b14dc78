"""The manual's examples run, and its links lead somewhere."""

import itertools
import re
import shlex
from pathlib import Path

import psycopg
import pytest

import pgeco
from pgeco.demo.town import write_town

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(sql|python|console|csv|toml)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def manual_url(db, sql, tmp_path_factory):
    """A database of its own, since examples add trucks, tables and traffic."""
    sql.execute("CREATE DATABASE manual")
    url = psycopg.conninfo.make_conninfo(db.url, dbname="manual")
    with pgeco.connect(url) as database:
        town = write_town(tmp_path_factory.mktemp("town"))
        database.import_network("demo", osm=town.osm, dem=town.dem).install_styles()
    return url


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(cli, manual_url, monkeypatch, tmp_path, page):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PGECO_DB", manual_url)
    names, saved = {}, {}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sql":
            with psycopg.connect(manual_url, autocommit=True) as connection:
                cursor = connection.execute(text)
                assert not cursor.description or cursor.fetchall(), f"no rows from {text}"
        elif language == "console":
            for command, shown in re.findall(r"^\$ pgeco (.*)\n((?:(?!\$ ).*\n)*)", text.replace("\\\n", ""), re.M):
                words = shlex.split(command, comments=True)
                # A file that a command reads is the page's last example of that format.
                for before, word in itertools.pairwise(words):
                    if before != "-o" and Path(word).suffix in saved and not Path(word).exists():
                        Path(word).write_text(saved[Path(word).suffix])
                printed = cli(*words).stdout.splitlines()
                assert [line for line in shown.splitlines() if line not in printed] == []
        else:
            saved[f".{language}"] = text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
