"""The snippets of the README and the manual run, and print what their page shows."""

import re

import pytest
from snippets import PAGES, ROOT, SNIPPET, run

RUNNABLE = [
    page for page in PAGES if re.search(r"```python|```sh\npendler", page.read_text("utf-8"))
]
NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?")


def name(page):
    return page.relative_to(ROOT).as_posix()


def alike(printed, shown):
    """The same words, and numbers within 5% or a last digit, as another processor may give."""
    if NUMBER.sub("0", printed).split() != NUMBER.sub("0", shown).split():
        return False
    for found, expected in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        last_digit = 10.0 ** -len(expected.partition(".")[2])
        found, expected = (float(each.replace(",", "")) for each in (found, expected))
        if abs(found - expected) > max(0.05 * abs(expected), 1.01 * last_digit):
            return False
    return True


def test_output_that_has_changed_is_noticed():
    assert alike("R is 1.25 in 1,010 runs", "R is  1.24 in 1,000 runs")
    assert not alike("R is 1.3", "R is 1.1")
    assert not alike("It is rising", "It is falling")


@pytest.mark.parametrize("page", RUNNABLE, ids=name)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for outcome in run(page):
        shown = outcome.snippet["output"]
        renew = f"if this is right, run python docs/snippets.py {name(page)}"
        assert shown is None or alike(outcome.printed, shown), f"{outcome.printed}\n{renew}"
        if outcome.snippet["picture"] and outcome.snippet["language"] == "python":
            assert outcome.figure, outcome.snippet["picture"]


def prose(page):
    return SNIPPET.sub(lambda found: f"]({found['picture'] or ''})\n", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [name(page) for page in PAGES[1:] if f"({name(page)})" not in readme] == []
