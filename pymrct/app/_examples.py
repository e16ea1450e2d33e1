"""The examples to start from: those of ``examples/``, of which a wheel has a copy."""

from pathlib import Path

from pymrct.app._jobs import Upload

TRIALS = {
    "cancer.toml": "Cancer trial with Japan and China",
    "extension.toml": "Extension cohort in China",
    "fixed.toml": "Continuous endpoint, fixed effects",
    "normal.toml": "Continuous endpoint, random effects",
    "binary.toml": "Response rates",
    "hazard-ratio.toml": "Event-driven trial, random effects",
    "leader.toml": "Non-inferiority (LEADER)",
    "vaccine.toml": "Vaccine efficacy",
    "rate-ratio.toml": "Recurring events",
    "rmst.toml": "Crossing survival curves (RMST)",
    "allocation.toml": "Shares chosen to meet requirements",
    "calibrated.toml": "Calibrated for an estimated τ",
    "follow-on.toml": "Effect and τ from an earlier trial",
    "two-trials.toml": "Two pivotal trials",
}
TABLES = {
    "plato.csv": "PLATO: hazard ratios by region",
    "leader.csv": "LEADER: non-inferiority",
    "patients.csv": "Simulated patients",
}
OPTIONS = {
    "leader.csv": {"margin": "1.3"},
    "patients.csv": {"endpoint": "hazard_ratio", "time": "months", "control": "placebo"},
}
"""What the analysis of each table needs."""


def read(name: str) -> Upload:
    """One of the files that are listed here, and no other."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "_examples"
    folder = shipped if shipped.is_dir() else package.parent / "examples"
    files = {listed: folder / listed for listed in (*TRIALS, *TABLES)}
    return Upload(name, files[name].read_bytes())
