import gc
import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from pymrct import InputError, r
from pymrct.r._adapters import reference_directory


@pytest.fixture
def script(tmp_path):
    def write(source):
        (tmp_path / "own code.R").write_text(source, encoding="utf-8")
        return f"{tmp_path / 'own code.R'}::f"

    return write


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)


def test_without_rpy2_the_import_works_and_a_call_explains():
    done = python(
        "import sys; sys.modules['rpy2'] = None\n"
        "from pymrct import r\n"
        "print(r.available(), r.available('survival'))\n"
        "r.call('base::sum', 1)"
    )
    assert done.stdout == "False False\n"
    assert "RUnavailableError" in done.stderr.splitlines()[-1]
    assert "pymrct doctor" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("name", ["qnorm", "stats::", "::qnorm", "stats:::Pillai", None])
def test_a_function_needs_its_package(name):
    with pytest.raises(InputError, match="stats::qnorm"):
        r.call(name)


def test_bad_input_is_named_before_r_starts():
    with pytest.raises(InputError, match=r"no R file absent\.R"):
        r.call("absent.R::f")
    with pytest.raises(InputError, match="Argument weights: R has no counterpart"):
        r.call("base::list", 1, weights={1})
    with pytest.raises(InputError, match="tilde"):
        r.Formula("y")


def test_the_adapters_are_found():
    assert (reference_directory() / "README.md").is_file()


@pytest.mark.needs_r
class TestWithR:
    def test_text_is_never_run(self):
        text = "\"); stop('ran'); ('`\\"
        assert r.call("base::identity", text) == text
        assert r.call("base::list", **{text: text}) == {text: text}
        with pytest.raises(InputError, match="has no function"):
            r.call("base::stop('ran')")

    def test_kept_code_is_not_run(self):
        assert r.call("base::class", r.keep("base::str2lang", "stop('ran')")) == "call"

    def test_only_a_formula_passes_for_one(self):
        with pytest.raises(r.RError, match="not a formula"):
            r.call("base::identity", r.Formula("c(y ~ x)"))
        assert r.call("base::identity", {"random": [r.Formula("~1 | a")]}) == {
            "random": [r.Formula("~1 | a")]
        }

    def test_underscores_stand_for_dots_in_methods_too(self):
        interval = r.call("stats::t.test", [1, 2, 6], conf_level=0.5)["conf.int"]
        assert (
            interval.tolist()
            == r.call("stats::t.test", [1, 2, 6], **{"conf.level": 0.5})["conf.int"].tolist()
        )
        assert r.call("base::sum", [1, None], na_rm=True) == 1
        assert r.call("base::list", a_b=1, function=2) == {"a_b": 1, "function": 2}

    def test_an_underscore_that_goes_through_dots_is_pointed_out(self):
        with pytest.warns(r.RWarning, match=r'na_rm went through.*\*\*\{"na\.rm"'):
            r.call("stats::aggregate", [1, None], by={"g": ["a", "a"]}, FUN="mean", na_rm=True)

    @pytest.mark.filterwarnings("error")
    def test_an_underscore_that_is_meant_passes_in_silence(self, script):
        assert r.call("base::list", na_rm=1) == {"na_rm": 1}
        assert list(r.call("base::cbind", na_rm=[1, 2])) == ["na_rm"]
        assert (
            r.call("base::sapply", 1, r.call(script("f <- function() function(x, na_rm) na_rm")), na_rm=2)
            == 2
        )
        assert r.call(script("f <- function(...) list(...)$n_trials"), n_trials=3) == 3

    def test_a_value_is_not_called_a_missing_function(self, script):
        with pytest.raises(InputError, match=r"not a function.*'base::getExportedValue', 'base', 'pi'"):
            r.call("base::pi")
        with pytest.raises(InputError, match="class numeric, not a function"):
            r.call(script("f <- 1"))

    def test_an_argument_spelt_with_an_underscore_stays(self, script):
        assert r.call(script("f <- function(a_b = 0, a.b = 0) a_b - a.b"), a_b=1) == 1

    def test_a_misspelt_name_is_an_error(self):
        with pytest.raises(InputError, match="Did you mean 'qnorm'"):
            r.call("stats::qnrom", 0.5)
        with pytest.raises(r.RUnavailableError, match="R_LIBS"):
            r.call("no.such.r::f")
        with pytest.raises(r.RError, match="unused argument"):
            r.call("stats::qnorm", 0.5, spread=2)

    def test_errors_carry_r_s_message_and_leave_r_usable(self, capfd):
        with pytest.raises(r.RError, match=r"^人数 is 0$"):
            r.call("base::stop", "人数 is 0")
        assert r.call("base::sum", [1, 2]) == 3
        assert capfd.readouterr().err == ""

    def test_warnings_reach_the_caller_even_before_an_error(self, script):
        function = script("f <- function() { warning('one'); warning('two'); stop('three') }")
        with pytest.warns(r.RWarning) as caught, pytest.raises(r.RError, match="three"):
            r.call(function)
        assert [str(item.message).rpartition(": ")[2] for item in caught] == ["one", "two"]
        assert caught[0].filename == __file__

    def test_output_and_messages_are_passed_on(self, script, capsys):
        r.call(script("f <- function() { cat('out'); message('note') }"))
        assert tuple(capsys.readouterr()) == ("out", "note\n")

    def test_a_file_is_read_again_when_it_changes(self, script):
        assert r.call(script("f <- function() 1")) == 1
        assert r.call(script("f <- function() 22")) == 22
        with pytest.raises(InputError, match="Did you mean 'ff'"):
            r.call(script("ff <- function() 1"))
        with pytest.raises(r.RError, match="unexpected"):
            r.call(script("f <- function( {"))

    def test_runaway_recursion_is_an_error_and_no_crash(self, script):
        with pytest.raises(r.RError, match="nested too deeply"):
            r.call(script("f <- function(n) sapply(n, f)"), 1)

    def test_functions_stay_in_r(self):
        curve = r.call("stats::approxfun", [0, 2], [0, 10])
        assert repr(curve) == "<R function>"
        assert r.call("base::sapply", 1, curve) == 5
        with pytest.raises(TypeError, match="cannot be copied"):
            pickle.dumps(curve)

    def test_many_answers_take_no_references_from_none(self):
        r.call("base::as.list", range(2))
        gc.collect()
        before = sys.getrefcount(None)
        r.call("base::as.list", range(1000))
        assert sys.getrefcount(None) > before - 500

    def test_threads_take_turns(self):
        def work(number):
            kept = r.keep("base::rep", number, 50)
            if number % 50 == 0:
                r.call("base::gc", full=False)
                gc.collect(0)
            return r.call("base::sum", kept)

        with ThreadPoolExecutor(8) as pool:
            assert list(pool.map(work, range(200))) == [50 * number for number in range(200)]

    def test_threads_may_race_to_start_r(self):
        done = python(
            "from concurrent.futures import ThreadPoolExecutor\n"
            "from pymrct import r\n"
            "print(list(ThreadPoolExecutor(4).map(lambda x: r.call('base::sqrt', x), [1, 4, 9, 16])))\n"
            "print(r.call('base::sqrt', 25))"
        )
        assert (done.stdout, done.stderr) == ("[1.0, 2.0, 3.0, 4.0]\n5.0\n", "")

    @pytest.mark.skipif(sys.platform != "linux", reason="Forking is unsafe elsewhere.")
    @pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
    def test_forked_children_draw_their_own_random_numbers(self):
        context = multiprocessing.get_context("fork")
        draws = context.Queue()
        r.call("base::set.seed", 1)
        children = [context.Process(target=lambda: draws.put(r.call("stats::runif", 1))) for _ in range(2)]
        for child in children:
            child.start()
        found = {draws.get(timeout=60), draws.get(timeout=60)}
        for child in children:
            child.join()
        in_parent = r.call("stats::runif", 1)
        assert in_parent == pytest.approx(0.2655087, abs=1e-7)  # R's first draw after set.seed(1)
        assert len({*found, in_parent}) == 3

    def test_packages_are_described(self, tmp_path):
        assert r.package("R").version == r.call("base::getRversion")
        assert r.package("stats").provenance is None
        assert r.package("no.such.package") is None
        assert r.available("stats")
        assert not r.available("stats", "no.such.package")

        (tmp_path / "copied").mkdir()
        description = "Package: copied\nVersion: 1.0-2\nProvenance: typed\n  again\n"
        (tmp_path / "copied" / "DESCRIPTION").write_text(description)
        libraries = r.call("base::.libPaths")
        r.call("base::.libPaths", str(tmp_path))
        try:
            assert r.package("copied") == r.Package("copied", "1.0-2", tmp_path.as_posix(), "typed again")
        finally:
            r.call("base::.libPaths", libraries)


@pytest.mark.needs_r("survival")
def test_a_formula_sees_the_package_and_a_kept_fit_its_methods():
    lung = r.call("base::getExportedValue", "survival", "lung")
    formula = r.Formula("Surv(time, status) ~ sex")
    fit = r.keep("survival::coxph", formula, data=lung, weights=[1] * len(lung))
    assert r.call("base::summary", fit)["coefficients"].loc["sex", "coef"] == pytest.approx(-0.5310, abs=5e-5)
    assert r.call("survival::cox.zph", fit)["table"].index.tolist() == ["sex", "GLOBAL"]
