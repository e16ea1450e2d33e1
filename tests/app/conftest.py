import os
import shlex

import pytest

from tests.app import driver


@pytest.fixture(scope="session")
def equipped():
    if missing := driver.missing():
        if "app" in os.environ.get("PYMRCT_REQUIRE", "").split(","):
            pytest.fail(f"PYMRCT_REQUIRE names app, whose tests need {missing}.", pytrace=False)
        pytest.skip(f"The app's tests need {missing}.")


@pytest.fixture(scope="package")
def home(tmp_path_factory):
    """The server's working directory, and its place for temporary files. A socket's path must be short."""
    return tmp_path_factory.mktemp("s")


@pytest.fixture(scope="package")
def server(equipped, home, examples):  # noqa: ARG001
    with driver.serving(home, TMPDIR=str(home), PYTHONPATH=str(examples.parent)) as running:
        yield running


@pytest.fixture(scope="module")
def browser(equipped):  # noqa: ARG001
    """Playwright keeps an event loop running, which the tests of other modules must not meet."""
    with driver.browsing() as running:
        yield running


@pytest.fixture
def visitor(browser, server):
    """Opens the app in one more browser. None may meet a script error or ask another host for anything."""
    users = []

    def visit():
        users.append(driver.User(browser, server))
        return users[-1]

    yield visit
    for user in users:
        user.context.close()
        assert user.faults == []
        assert [url for url in user.requests if not url.startswith((server.address, "data:"))] == []


@pytest.fixture
def user(visitor):
    return visitor()


@pytest.fixture
def agrees(cli, tmp_path, monkeypatch):
    """Runs a panel's command in the folder of downloads, and finds each row of its tables in the output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")

    def check(user, panel):
        user.wait(panel, plots=True)
        assert user.text(f"#{panel}-problem") == ""
        words = shlex.split(user.text(f"#{panel} .command code"))
        outcome = cli(*words[1:])
        assert outcome.status == 0, outcome.err
        rows = user.page.locator(f"#{panel} .result tbody tr").all_inner_texts()
        findings = user.page.locator(f"#{panel}-top dd").all_inner_texts()[:1]
        printed = "".join(outcome.out.split())
        assert len(rows) >= 2
        assert [text for text in rows + findings if "".join(text.split()) not in printed] == []
        return words

    return check
