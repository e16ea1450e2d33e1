"""Every example in the README and the docs runs, and every link between them leads somewhere.

On each page, in order: `python` blocks run in one namespace, `pycon` blocks are doctests, `toml` blocks are
trial files, and the lines of `sh` blocks that start with `pymrct` must succeed. A comment such as
`<!-- needs: R survival -->` before a block skips it where those are missing, and
`<!-- needs: time -->` always.
"""

import doctest
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pymrct
from pymrct.validation.plugin import need_r

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?:<!-- needs: (?P<needs>[^>]*?) -->\s*)?^```(?P<kind>\w*)\n(?P<code>.*?)^```", re.M | re.S
)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_block(kind, code, page, scope, cli):
    if kind == "python":
        exec(compile(code, page.name, "exec"), scope)
    elif kind == "pycon":
        test = doctest.DocTestParser().get_doctest(code, scope, page.name, str(page), 0)
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        assert not runner.run(test, clear_globs=False).failed
        scope.update(test.globs)
    elif kind == "toml":
        Path("examples/shown.toml").write_text(code, encoding="utf-8")
        trial = pymrct.io.read_trial("examples/shown.toml")
        assert (trial.allocate() if "[allocation]" in code else trial.design()).n_total > 0
    elif kind == "sh":
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("pymrct "):
                outcome = cli(*shlex.split(line, comments=True)[1:])
                assert outcome.status == 0, f"{line}\n{outcome.err}"


@every_page
@pytest.mark.filterwarnings("ignore::pymrct.PymrctWarning")
def test_examples_run(page, examples, cli, tmp_path, monkeypatch):
    shutil.copytree(examples, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    scope, skipped = {"__name__": "__main__"}, None
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        needs = (block["needs"] or "").split()
        if needs == ["time"]:
            continue
        try:
            if needs:
                need_r(*needs[1:])
        except pytest.skip.Exception as reason:
            skipped = reason
            continue
        run_block(block["kind"], block["code"], page, scope, cli)
    plt.close("all")
    if skipped:
        pytest.skip(f"The other examples ran. {skipped}")


@every_page
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", readme, re.M)
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in PAGES[1:])


def test_every_picture_is_shown_and_small():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    pictures = list((ROOT / "docs" / "pictures").glob("*.png"))
    assert {picture.name for picture in pictures} == set(re.findall(r"pictures/([\w-]+\.png)", text))
    assert max(picture.stat().st_size for picture in pictures) < 100_000


def test_the_cancer_page_shows_its_example_as_it_is(examples):
    shown = BLOCK.search((ROOT / "docs" / "cancer-trial.md").read_text(encoding="utf-8"))["code"]
    assert tomllib.loads(shown) == tomllib.loads((examples / "cancer.toml").read_text(encoding="utf-8"))


def test_the_api_page_lists_every_public_name():
    listed = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    modules = (pymrct, pymrct.io, pymrct.report, pymrct.r, pymrct.validation)
    assert [
        name for module in modules for name in module.__all__ if not re.search(rf"[`.]{name}\b", listed)
    ] == []
