"""Ctrl-C during a call of R."""

import os

import pytest

pytestmark = [
    pytest.mark.needs_r,
    pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to a single process."),
]

IN_R = """
press <- function() tools::pskill(Sys.getpid(), tools::SIGINT)
busy <- function() { on.exit({ for (i in 1:1e5) sqrt(i); cat("tidied ") }); press(); repeat sqrt(2) }
asleep <- function() { system(paste("(sleep 0.2; kill -INT", Sys.getpid(), ") &")); Sys.sleep(100) }
caught <- function() tryCatch({ press(); repeat sqrt(2) }, interrupt = function(e) 1)
brief <- function() { press(); for (i in 1:1e5) sqrt(i); 7 }
"""


def test_it_stops_r_and_is_never_taken_for_an_error_of_r_s(tmp_path, fresh_python):
    (tmp_path / "slow.R").write_text(IN_R)
    code = """
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for name in ("busy", "asleep", "caught"):
            try:
                r.call("slow.R::" + name)
            except KeyboardInterrupt:
                print(name, r.call("base::sum", [1, 2]))
        signal.signal(signal.SIGINT, lambda *_: print("own handler"))
        print(r.call("slow.R::brief"))
    """
    assert fresh_python(code).stdout == "tidied busy 3.0\nasleep 3.0\ncaught 3.0\nown handler\n7.0\n"
