"""What the app calls keys, options and their values. A name that is not listed is just spelt out."""

import re
from collections.abc import Collection

_LABELS = {
    "alpha": "Alpha, one-sided",
    "ratio": "Treatment : control",
    "margin": "Non-inferiority margin",
    "n_control": "Control arm, if fixed",
    "retention": "Retention (π)",
    "tau": "Regional SD (τ)",
    "tau2": "Regional variance (τ²)",
    "tau_prior": "Prior scale of τ",
    "tau_up_to": "For τ up to",
    "target": "Target CP",
    "sd": "SD",
    "control_sd": "Control SD",
    "follow_up": "Follow-up",
    "accrual": "Enrolment closes at",
    "end": "Study ends at",
    "start": "Regions open at",
    "dropout.by": "Dropout: by the time",
    "enrolment.rates": "Relative enrolment rates",
    "enrolment.breaks": "The rate changes at",
    "extension.accrual": "Cohort enrols until",
    "extension.end": "Region is analysed at",
    "extension.target": "CP to size it for",
    "at": "Looks at",
    "efficacy": "Efficacy bounds",
    "futility": "Futility bounds",
    "min_consistency": "Least CP",
    "min_raw_consistency": "Least CP of raw estimate",
    "min_joint_consistency": "Least joint probability",
    "min_unconditional_consistency": "Least unconditional CP",
    "min_own_weight": "Least weight on own data",
    "min_share": "Least share",
    "max_share": "Greatest share",
    "min_patients": "Fewest patients",
    "max_patients": "Most patients",
    "max_total": "Most patients in all",
    "fractions": "Shares",
    "vary": "Region",
    "jobs": "Cores",
    "test": "Overall test",
    "files": "Upload its data",
    "table": "Sheet or data set",
    "adsl": "ADSL",
    "adsl_table": "Sheet of ADSL",
    "where": "Keep rows where",
    "pool": "Pool regions",
    "allow_unestimable": "Allow no estimate",
}
_VALUES = {
    "true": "Yes",
    "false": "No",
    "random": "Random effects",
    "fixed": "Fixed effects",
    "normal": "Difference in means",
    "binary": "Risk difference",
    "rmst": "Restricted mean survival",
    "hartung_knapp": "Hartung–Knapp",
    "modified_hartung_knapp": "Modified Hartung–Knapp",
    "z": "z test",
    "se": "Standard error",
    "risk_reduction": "Risk reduction (1 − ratio)",
}


def _spelt_out(name: str) -> str:
    return name.replace("_", " ").capitalize()


def label(key: str, parent: str = "", table: str = "") -> str:
    """A field's label. ``parent`` is the key whose value this key is a part of, in this ``table``."""
    if parent:
        return _LABELS.get(f"{parent}.{key}") or f"{label(parent)}: {key.replace('_', ' ')}"
    return _LABELS.get(f"{table}.{key}") or _LABELS.get(key) or _spelt_out(key)


def choice_label(value: str) -> str:
    """What a menu calls one of its values."""
    return _VALUES.get(value) or _spelt_out(value)


def with_labels(message: str, field: str | None, keys: Collection[str]) -> str:
    """A message with labels for these keys, where they cannot be ordinary words or a user's own."""
    opening = (field or "").rpartition(".")[2]

    def replaced(word: re.Match[str]) -> str:
        is_key = word[0] in keys and ("_" in word[0] or (word[0] == opening and word.start() == 0))
        return f"“{label(word[0])}”" if is_key else word[0]

    return re.sub(r"(?<![\w'\".])\w+\b(?!['\"])", replaced, message)


def reworded(warning: str) -> str:
    """A warning about a trial file's tables, in the terms of the form."""
    if warning.startswith("The plan follows [fractions]"):
        return (
            "This uses the shares under Regions, whether they meet the requirements or not. For those that "
            "do, go to Plan, show them, and press “Use these shares”."
        )
    return warning


def spelling(name: str, value: object) -> str:
    """How messages name an option: by the label of its field."""
    if value is ...:
        return f"“{label(name)}”"
    if isinstance(value, dict):
        value = "; ".join(f"{key}={item}" for key, item in value.items())
    elif isinstance(value, list):
        value = ", ".join(map(str, value))
    elif isinstance(value, bool):
        value = choice_label(str(value).lower())
    return f"“{label(name)}: {value}”"
