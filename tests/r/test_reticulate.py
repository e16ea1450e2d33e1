"""pymrct called from R, in an R process of its own."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from pymrct import r

pytestmark = [
    pytest.mark.needs_r("reticulate"),
    pytest.mark.skipif(
        os.name != "nt" and not sysconfig.get_config_var("Py_ENABLE_SHARED"),
        reason="reticulate needs a Python with a shared library.",
    ),
]

AFTERWARDS = """
patients <- transform(survival::veteran, trt = factor(trt))
found <- mrct$analyze(
  patients, endpoint = "hazard_ratio", region = "celltype", arm = "trt", control = "1",
  time = "time", event = "status"
)$to_dict()$regions[[1]]
fit <- survival::coxph(survival::Surv(time, status) ~ trt, patients[patients$celltype == found$region, ])
cat("Same as coxph:", abs(found$estimate + coef(fit)) < 1e-6, "\\n")
cat("Bridge available:", mrct$r$available(), "\\n")
"""


@pytest.mark.needs_r("survival")
def test_the_example_runs_and_r_s_data_frames_are_understood(examples, tmp_path):
    script = tmp_path / "from_r.R"
    script.write_text((examples / "from_r.R").read_text("utf-8") + AFTERWARDS, "utf-8")
    done = subprocess.run(
        [Path(r.call("base::R.home", "bin"), "Rscript"), script],
        env={**os.environ, "RETICULATE_PYTHON": sys.executable},
        capture_output=True,
        text=True,
        timeout=300,
    )
    if done.returncode and sys.version_info >= (3, 12) and "reticulate/config/config.py" in done.stderr:
        pytest.skip(f"reticulate {r.package('reticulate').version} is too old to start this Python.")
    assert done.returncode == 0, done.stderr
    printed = {line.strip() for line in done.stdout.splitlines()}
    # The first two are Ren and Xu's figures.
    assert {"Control arm: 6942", "tau2: 0.0077", "Same as coxph: TRUE", "Bridge available: FALSE"} <= printed
