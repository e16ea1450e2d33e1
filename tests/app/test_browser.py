"""The app in a browser, as its users work with it."""

import time
import tomllib
import zipfile

import pandas as pd
import pyreadstat
import pytest

MARKUP = "<img src=x onerror=alert(1)>"
TRIAL = """
Model = "fixed"
format_version = 1
alpha = 0.05
[endpoint]
Type = "normal"
effect = 1
sd = { "日本" = 4, "Rest, of world" = 5.25 }
[fractions]
"日本" = "1/3"
"Rest, of world" = "2/3"
[simulation]
jobs = 1
"""


def expect(locator):
    from playwright.sync_api import expect

    return expect(locator)


def workers(server):
    """Every process that the server has started, by its id."""
    import psutil

    return {process.pid: process for process in psutil.Process(server.pid).children(recursive=True)}


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_design_is_downloaded_and_gives_the_same_numbers_on_the_command_line(user, agrees, tmp_path):
    before = user.text("#plan-top")
    user.enter("Control median", "11")
    user.enter("Looks at", "50%, 0.75")
    user.enter("Name of region 1", "日本")
    expect(user.field("Regions open at")).to_have_value("日本 = 6")
    user.enter("Share of region 1", "15%")
    user.enter("Share of region 4", "0.35")
    assert user.text("#plan-top") != before
    keys = tomllib.loads(user.download("plan-source-file", tmp_path).read_text(encoding="utf-8"))
    assert keys["endpoint"]["control_median"] == 11
    assert keys["endpoint"]["schedule"]["start"] == {"日本": 6}
    assert keys["looks"]["at"] == [0.5, 0.75]
    assert keys["fractions"] == {"日本": 0.15, "China": 0.15, "EU": 0.35, "US": 0.35}
    assert agrees(user, "plan") == ["pymrct", "design", "cancer.toml"]
    assert "The least that each region needs for a CP" in user.text("#plan-rest")
    assert user.page.locator("#plan-plots img").evaluate(
        "image => image.decode().then(() => image.naturalWidth)"
    )


def test_an_opened_file_keeps_its_keys_and_has_its_report_and_tables(user, agrees, tmp_path):
    (path := tmp_path / "試験 1.toml").write_text(TRIAL, encoding="utf-8")
    user.upload("trial", path, "plan")
    user.enter("Power", "0.9")
    keys = tomllib.loads(user.download("save", tmp_path).read_text(encoding="utf-8"))
    assert keys == {
        "model": "fixed",
        "format_version": 1,
        "alpha": 0.05,
        "power": 0.9,
        "simulation": {"jobs": 1},
        "endpoint": {"type": "normal", "effect": 1, "sd": {"日本": 4, "Rest, of world": 5.25}},
        "fractions": {"日本": "1/3", "Rest, of world": "2/3"},
    }
    assert agrees(user, "plan")[2] == path.name
    size = user.text("#plan-top dd >> nth=0")
    assert size in user.download("plan-html-file", tmp_path).read_text(encoding="utf-8")
    with zipfile.ZipFile(user.download("plan-docx-file", tmp_path)) as document:
        assert size in document.read("word/document.xml").decode()
    assert list(pd.read_excel(user.download("plan-xlsx-file", tmp_path))["region"]) == list(keys["fractions"])


def test_what_a_region_needs_can_be_adopted_and_compared(user, agrees, tmp_path):
    user.example("fixed.toml")
    user.go("Scenarios")
    user.field("Name").fill("As proposed")
    user.page.keyboard.press("Enter")
    with user.changing("needs"):
        user.go("What a region needs")
    # As docs/fixed-effects.md has it for this design: 58 of the 252 patients in each arm.
    assert "Japan needs 116 patients, a share of 22.95%" in user.text("#needs-lead")
    user.download("needs-source-file", tmp_path)
    assert "--vary" in agrees(user, "needs")
    user.press("Use these shares")
    user.go("Scenarios")
    fractions = user.page.locator(".scenarios tbody", has_text="Fraction").locator("tr").nth(1)
    expect(fractions).to_have_text("Japan 0.2 0.2295", use_inner_text=True)
    user.press("Edit As proposed")
    expect(user.field("Share of region 1")).to_have_value("0.2")

    user.go("Plan")
    user.tick("Choose shares to meet requirements")
    user.enter("Least CP", "Japan = 80%")
    user.download("plan-source-file", tmp_path)
    assert agrees(user, "plan")[1] == "allocate"
    user.press("Use these shares")
    expect(user.field("Share of region 1")).to_have_value("58/252")


def test_a_simulation_is_cancelled_for_good_and_another_is_reproduced(user, server, agrees, tmp_path):
    user.example("normal.toml")
    user.go("Simulation")
    user.enter("Trials", "1e9")
    user.wait("plan", plots=True)
    idle = workers(server)
    user.page.get_by_role("button", name="Simulate").click()
    user.page.wait_for_selector("#progress[value]:not([value='0'])")
    (simulator,) = (process for pid, process in workers(server).items() if pid not in idle)
    user.enter("Power", "0.9")
    expect(user.page.locator("#outdated")).to_be_visible()
    assert simulator.is_running()
    user.page.get_by_role("button", name="Cancel").click()
    until(lambda: not simulator.is_running())
    user.enter("Trials", "2000")
    user.press("Simulate", "simulation")
    user.download("simulation-source-file", tmp_path)
    assert "--seed" in agrees(user, "simulation")


def test_an_error_stands_at_its_field_and_loses_no_input(user, tmp_path):
    user.example("fixed.toml")
    user.wait("plan", plots=True)
    good = user.text("#plan-top")
    for label, bad, words, mended in [("Power", "90", "write 0.9", "0.8"), ("SD", "4,5", "4,5", "4")]:
        user.enter(label, bad)
        field = user.field(label)
        expect(field).to_have_attribute("aria-invalid", "true")
        expect(field.locator("..")).to_contain_text(words)
        expect(field).to_have_value(bad)
        assert user.page.locator("#plan .result").evaluate("result => result.inert")
        user.enter(label, mended)
    user.wait("plan", plots=True)
    assert user.text("#plan-top") == good
    expect(user.page.locator(".slip")).to_have_count(0)
    user.enter("Effect", "1.25")
    (tmp_path / "bad.toml").write_text("power = 90%")
    user.page.set_input_files("#upload-trial", tmp_path / "bad.toml")
    expect(user.page.locator("#design-source .slip")).to_contain_text("not valid TOML")
    expect(user.field("Effect")).to_have_value("1.25")
    user.page.reload()
    expect(user.field("Effect")).to_have_value("1.25")


def test_the_keyboard_reaches_a_field_and_keeps_its_place_when_the_form_changes(user):
    keyboard, reached = user.page.keyboard, []
    while "switch-looks" not in reached:
        keyboard.press("Tab")
        reached.append(user.page.evaluate("document.activeElement.id"))
        assert len(reached) < 60
    assert {"design-open", "upload-trial", "save", "design-edit-power", "share-1", "add"} <= set(reached)
    with user.changing("plan"):
        keyboard.press("Space")
    expect(user.field("Looks at")).to_have_count(0)
    with user.changing("plan"):
        keyboard.press("Space")
    keyboard.press("Tab")
    expect(user.field("Looks at")).to_be_focused()
    expect(user.field("Looks at")).to_have_value("0.7")
    assert user.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.fixture
def xpt(examples, tmp_path):
    patients = pd.read_csv(examples / "patients.csv", keep_default_na=False)
    adam = {"subject": "USUBJID", "region": "GEO", "arm": "TRT01P", "months": "AVAL", "age": "AGE"}
    frame = (
        patients.rename(columns=adam).assign(PARAMCD="OS", CNSR=1 - patients["event"]).drop(columns="event")
    )
    pyreadstat.write_xport(frame, path := tmp_path / "adtte.xpt", table_name="ADTTE", file_format_version=5)
    return path


def test_an_xpt_upload_is_analysed_as_on_the_command_line(user, agrees, xpt):
    user.go("Analysis")
    user.upload("data", xpt, "analysis")
    assert "300 rows, 7 columns" in user.text("#read")
    assert "S001 Japan placebo 2.5" in user.text("#read")
    expect(user.field("Endpoint").locator("..")).to_contain_text("Patient data need an “Endpoint”")
    user.enter("Endpoint", "Hazard ratio", "analysis")
    user.enter("Region", "GEO", "analysis")
    user.enter("Control", "placebo", "analysis")
    user.page.locator("#analysis-more-group-endpoint summary").click()
    user.enter("Covariates", "AGE", "analysis")
    assert "--covariates" in agrees(user, "analysis")
    expect(user.field("Arm")).to_contain_text("Found: TRT01P")
    expect(user.page.locator("#analysis-plots img")).to_be_visible()


def test_the_columns_of_adsl_can_be_picked(user, agrees, examples, tmp_path):
    patients = pd.read_csv(examples / "patients.csv", keep_default_na=False)
    patients.columns = ["USUBJID", "地域区分", "arm", "time", "event", "age"]
    patients[["USUBJID", "time", "event"]].to_csv(tmp_path / "adtte.csv", index=False)
    patients[["USUBJID", "地域区分", "arm"]].to_csv(tmp_path / "adsl.csv", index=False)
    user.go("Analysis")
    user.upload("data", tmp_path / "adtte.csv", "analysis")
    user.upload("adsl", tmp_path / "adsl.csv", "analysis")
    user.enter("Endpoint", "Hazard ratio", "analysis")
    user.enter("Region", "地域区分", "analysis")
    assert agrees(user, "analysis")[-2:] == ["--adsl", "adsl.csv"]
    user.page.get_by_role("button", name="Clear all").click()
    expect(user.page.locator("body")).not_to_contain_text("S001")


def test_two_browsers_share_nothing_and_uploads_go_when_one_closes(visitor, server, home, xpt):
    second = visitor()
    second.wait("plan", plots=True)
    second.go("Analysis")
    with second.changing("analysis", plots=True):
        second.field("Paste a table").fill("region\testimate\tse\nNorth\t0.3\t0.1\nSouth\t0.2\t0.1")
    others, first = workers(server), visitor()
    design = second.page.locator("#plan-top").text_content()
    first.enter("Power", "0.8")
    first.go("Analysis")
    assert "North" not in first.page.content()
    first.upload("data", xpt, "analysis")
    assert "S001" in first.page.content()
    second.enter("Retention (π)", "0.4", "analysis")
    assert "S001" not in second.page.content()
    assert second.page.locator("#plan-top").text_content() == design
    assert not [path for path in home.rglob("*") if path.is_file() and b"S001" in path.read_bytes()]

    link = server.address + first.page.locator("#save").get_attribute("href")
    own = [process for pid, process in workers(server).items() if pid not in others]
    assert own
    assert second.context.request.get(link).status == 200
    first.page.close()
    until(lambda: not any(process.is_running() for process in own))
    assert second.context.request.get(link).status == 404
    second.enter("Retention (π)", "0.5", "analysis")
    assert "North" in second.text("#analysis .result")


def test_an_upload_over_the_limit_is_refused_at_its_field(user, tmp_path):
    with (path := tmp_path / "large.csv").open("wb") as file:
        file.truncate(200_000_001)
    user.go("Analysis")
    user.page.set_input_files("#upload-data", path)
    expect(user.page.locator("#analysis-source .slip")).to_contain_text("limit of 200 MB")
    session = user.page.evaluate("Shiny.shinyapp.config.sessionId")
    # The page's own check is a courtesy. The server makes its own.
    send = (
        "async url => (await fetch(url, {method: 'POST', body: new Blob([new Uint8Array(2e8 + 1)])})).status"
    )
    assert user.page.evaluate(send, f"upload/{session}/analysis/data") == 413


def test_an_earlier_trial_comes_from_an_upload_and_never_from_the_disk(user, home, examples, tmp_path):
    (on_disk := home / "earlier.csv").write_bytes((examples / "leader.csv").read_bytes())
    follow_on = (examples / "follow-on.toml").read_text()
    for name in (on_disk.name, on_disk.as_posix()):
        (path := tmp_path / "trial.toml").write_text(follow_on.replace("leader.csv", name))
        user.upload("trial", path, "plan")
        expect(user.page.locator("[data-field='earlier.file']")).to_contain_text("which was not given")
    user.upload("earlier", on_disk, "plan")
    assert "estimated in an earlier trial" in user.text("#plan .result")
    assert user.text("#plan-problem") == ""


def test_labels_stay_text(user, tmp_path):
    user.example("fixed.toml")
    user.enter("Name of region 1", f'">{MARKUP}')
    assert f'">{MARKUP}' in user.text("#plan-top")
    with user.changing("needs", plots=True):
        user.go("What a region needs")
    user.go("Scenarios")
    user.field("Name").fill(MARKUP)
    user.page.keyboard.press("Enter")
    expect(user.page.locator(".scenarios thead")).to_contain_text(MARKUP)
    user.enter("SD", MARKUP)
    assert MARKUP in user.text("#design-form .slip")
    user.go("Analysis")
    with user.changing("analysis", plots=True):
        table = f"region,estimate,se,{MARKUP}\n</textarea>{MARKUP},0.3,0.1,a\n=1+1,0.2,0.1,b"
        user.field("Paste a table").fill(table)
    assert MARKUP in user.text("#analysis .result")
    assert user.page.locator("img:not([src^='data:image/svg'])").count() == 0
    with zipfile.ZipFile(user.download("analysis-xlsx-file", tmp_path)) as book:
        sheet = book.read("xl/worksheets/sheet1.xml")
    assert b"<f>" not in sheet
