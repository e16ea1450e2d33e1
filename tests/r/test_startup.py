"""R starts as Rscript does. Windows is only imitated here, by the traits of it that matter."""

import os
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from pymrct import r
from pymrct.r import _home

SIZE = "size <- function() ceiling(2 * (qnorm(0.975) + qnorm(0.9))^2 / 0.5^2)\n"
STATE = """
state <- function() paste(
  interactive(), getOption("keep.source"), getOption("expressions"), is.null(getOption("error")),
  toString(search()), toString(ls(globalenv(), all.names = TRUE)), toString(.libPaths()), R.home("share"),
  Sys.getenv("STUDY"), Sys.getenv("R_PROFILE"), getOption("digits"), getOption("sponsor"), batch,
  sink.number()
)
"""


@pytest.fixture
def project(tmp_path):
    """A folder whose saved workspace turns the 85 patients of `size` into 128."""
    (tmp_path / "size.R").write_text(SIZE)
    done = _home.rscript(
        r.call("base::R.home"),
        "-e",
        "qnorm <- function(p, ...) 2; save.image(commandArgs(TRUE))",
        str(tmp_path / ".RData"),
    )
    assert done.returncode == 0, done.stderr
    return tmp_path


@pytest.mark.needs_r
class TestWithR:
    def test_the_state_is_that_of_rscript(self, project, fresh_python, monkeypatch):
        (project / "state.R").write_text(STATE)
        (project / ".Renviron").write_text("STUDY=leader\n")
        (project / "site.R").write_text("cat('Sponsor R\\n'); options(sponsor = 'ours')\n")
        greeting = "cat('Caf\\xe9, one, two\\n'); 1 + 1\n"
        (project / ".Rprofile").write_text(
            greeting + "options(digits = 4); batch <- !interactive(); library(tools)\n"
        )
        monkeypatch.chdir(project)
        monkeypatch.setenv("R_PROFILE", str(project / "site.R"))
        printed = _home.rscript(
            r.call("base::R.home"), "-e", "local({source('state.R', TRUE); cat(state())})"
        )
        done = fresh_python("print(r.call('size.R::size'), r.call('state.R::state'))")
        assert done.stdout == f"85.0 {_home.last_line(printed.stdout)}\n"
        assert "leader" in done.stdout
        assert done.stderr.count("Sponsor R") == 1

    @pytest.mark.usefixtures("project")
    def test_imitated_windows_has_crlf_and_ignores_the_options_of_an_embedded_r(self, fresh_python):
        code = """
            import os
            from rpy2.rinterface_lib import embedded
            os.linesep, embedded.set_initoptions = "\\r\\n", lambda options: None
            print(r.call("size.R::size"), "--no-restore" in r.call("base::commandArgs"))
        """
        assert fresh_python(code).stdout == "85.0 False\n"

    @pytest.mark.skipif(os.name == "nt", reason="rpy2 3.5 cannot start R there by itself.")
    @pytest.mark.usefixtures("project")
    def test_an_r_that_other_code_started_hides_its_restored_workspace_and_keeps_it(self, fresh_python):
        code = """
            from rpy2 import rinterface
            rinterface.initr()
            print(r.call("size.R::size"), *rinterface.evalr("paste(qnorm(0.5), interactive())"))
            rinterface.evalr("qnorm <- function(p) 1")
            print(r.call("size.R::size"))
        """
        done = fresh_python(code)
        assert done.stdout == "85.0 2 TRUE\n32.0\n"
        assert done.stderr.count("workspace redefines qnorm") == 1

    def test_a_port_that_agrees_with_the_saved_workspace_fails(self, project, fresh_python):
        test = "def test_it(compare_with_r):\n    compare_with_r(lambda: 128, 'size.R::size', {})\n"
        (project / "test_port.py").write_text(test)
        done = fresh_python("import pytest; pytest.main(['--r-answers=record'])")
        assert "128, but the reference gives 85" in done.stdout

    def test_half_a_profile_is_refused(self, tmp_path, fresh_python):
        (tmp_path / ".Rprofile").write_text("library(no.such.package)\n.libPaths('validated')\n")
        done = fresh_python("from pymrct.r._packages import why_unavailable; print(why_unavailable())")
        assert "profile stops" in done.stdout
        assert "no.such.package" in done.stdout

    def test_a_program_keeps_its_handler_for_ctrl_c_and_r_leaves_no_folder(self, fresh_python):
        code = """
            import signal
            signal.signal(signal.SIGINT, print)
            print(r.call("base::tempdir"))
            kept = r.keep("base::sum", 1)
            assert signal.getsignal(signal.SIGINT) is print
        """
        done = fresh_python(code)
        assert (Path(done.stdout.strip()).exists(), done.stderr) == (False, "")

    @pytest.mark.skipif(os.name == "nt", reason="Here the registry is real.")
    def test_the_bridge_and_doctor_find_r_in_an_imitated_registry(self, tmp_path, fresh_python):
        home = r.call("base::R.home")
        code = f"""
            import contextlib, os, sys
            from unittest import mock
            from pymrct.r._diagnosis import examine
            sys.modules["winreg"] = mock.Mock(
                OpenKey=lambda hive, path: contextlib.nullcontext(),
                EnumKey=mock.Mock(side_effect=OSError),
                QueryValueEx=lambda key, name: ({home!r}, 1),
            )
            os.environ.pop("R_HOME", None)
            found = examine()
            print(found.r_home, found.bridge_error, r.call("base::R.home"))
        """
        tools = tmp_path / "tools"
        tools.mkdir()
        # R's front end is a shell script, so PATH keeps all but R itself.
        for program in {
            path.name: path for folder in ("/usr/bin", "/bin") for path in Path(folder).iterdir()
        }.values():
            if program.name not in ("R", "Rscript"):
                (tools / program.name).symlink_to(program)
        assert fresh_python(code, PATH=str(tools)).stdout == f"{home} None {home}\n"

    @pytest.mark.parametrize("place", ["main", "thread"])
    def test_deep_recursion_on_the_2_mb_stack_of_imitated_windows_is_an_error(
        self, tmp_path, fresh_python, place
    ):
        (tmp_path / "deep.R").write_text(
            "endless <- function(n) sapply(n, endless)\ndown <- function(n) if (n) 1 + down(n - 1) else 0\n"
        )
        code = f"""
            import sys, threading
            def work():
                for name in ("endless", "down", "endless"):
                    try:
                        r.call("deep.R::" + name, 1e6)
                    except r.RError as error:
                        print("nested too deeply" in str(error) or "C stack" in str(error))
                print(r.call("deep.R::down", 50))
            if {place!r} == "thread":
                r.call("base::sum", 1)
                threading.stack_size(2 << 20)
                threading.Thread(target=work).start()
            else:
                if sys.platform == "linux":
                    import resource
                    resource.setrlimit(resource.RLIMIT_STACK, (2 << 20, 2 << 20))
                work()
        """
        assert fresh_python(code).stdout == "True\nTrue\nTrue\n50.0\n"


def test_an_imitated_registry_gives_the_user_s_newest_r_that_is_still_there(monkeypatch, tmp_path):
    entries = {
        ("user", r"Software\R-core\R\4.9.1"): "old",
        ("user", r"Software\R-core\R\4.10.0 patched"): "new",
        ("user", r"Software\R-core\R\5.0.0"): "removed",
        ("machine", r"Software\R-core\R"): "shared",
    }
    for name in ("old", "new", "shared"):
        (tmp_path / name / "bin").mkdir(parents=True)

    def subkey(key, index):
        names = [
            path.rpartition("\\")[2] for hive, path in entries if (hive, path.rpartition("\\")[0]) == key
        ]
        if index >= len(names):
            raise OSError
        return names[index]

    def value(key, name):
        if name != "InstallPath" or key not in entries:
            raise FileNotFoundError
        return str(tmp_path / entries[key]), 1

    registry = SimpleNamespace(
        HKEY_CURRENT_USER="user",
        HKEY_LOCAL_MACHINE="machine",
        OpenKey=lambda *key: nullcontext(key),
        EnumKey=subkey,
        QueryValueEx=value,
    )
    monkeypatch.setitem(sys.modules, "winreg", registry)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    assert [Path(home).name for home in _home.homes()] == ["new", "old", "shared"]
