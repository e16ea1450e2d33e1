"""The columns of regional summaries: their level, scale, direction and arms, and what contradicts them."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from pymrct._files import CAPTIONS, MEASURE
from pymrct.validation.checks import Case, Requirement
from pymrct.validation.checks._rules import accepted, refused, warned
from pymrct.validation.checks._tables import HR, LOG, SE, Groups, Z, check_tables, limits, read_as, table

_P, _CI, _CI90 = 2 * ndtr(-abs(Z)), np.exp(limits()), np.exp(limits(0.9))
_LOWER, _HIGHER = partial(read_as, -LOG, SE), partial(read_as, LOG, SE)
_hazards, _rising = partial(table, endpoint="hazard_ratio"), partial(table, higher_is_better=True)
_TREATED, _CONTROLS = (
    np.array([[330, 210, 640], [550, 400, 800]]),
    np.array([[90, 80, 600], [300, 410, 1200]]),
)
_RATES = _TREATED[0] / _TREATED[1], _CONTROLS[0] / _CONTROLS[1]
_RD, _RR = _RATES[0] - _RATES[1], _RATES[0] / _RATES[1]
_OR = _RR * (1 - _RATES[1]) / (1 - _RATES[0])
_RD_SE = np.sqrt(sum(r * (n - r) / n**3 for r, n in (_TREATED, _CONTROLS)))


def _cells(form: str, *columns: Any, mark: str = ".") -> list[str]:
    return [form.format(*row).replace(".", mark) for row in zip(*columns, strict=True)]


def _levels() -> Groups:
    usual, narrow = "HR|Lower|Upper", ("5 %|95 %", "lower .90|upper .90", "LCL90|UCL90", "90% CI|Unnamed: 3")
    return {
        "95% unless stated": (
            _LOWER(endpoint="hazard_ratio"),
            table("UCL|Adjusted HR|LCL|Alpha", _CI[1], HR, _CI[0], 0.05),
            table("exp(-coef)|exp(coef)|2.5 %|97.5 %", 1 / HR, HR, *_CI),
            table("HR week 80|Lower week 80|Upper week 80", HR, *_CI),
            table("HR90|Lower|Upper", HR, *_CI, attrs={CAPTIONS: ["One-sided 97.5% CI", "90% were men"]}),
            table("HR (95% CI)", _cells("{} [{}; {}]*", HR, *_CI, mark=",")),
            table("HR|CI", HR, _cells("{}–{}", *_CI)),
        ),
        "a stated level": (
            _LOWER(),
            *(table(f"HR|{headers}", HR, *_CI90) for headers in narrow),
            *(table(f"{usual}|level", HR, *_CI90, level) for level in (0.9, "90%")),
            table("Hazard ratio (80% C.I.)", _cells("{} ({} to {})", HR, *np.exp(limits(0.8)))),
            table("HR|Lower 95,02%|Upper 95,02%", HR, *np.exp(limits(0.9502))),
            table("HR", _cells("{} (90% CI: {}, {})", HR, *_CI90)),
        ),
        "a level in doubt": (
            refused("level"),
            table("HR|Lower 90%|Upper 90%", HR, *_CI90, level=0.95),
            table(f"{usual}|Alpha", HR, *_CI90, 0.1),
            table(usual, HR, *_CI90, attrs={CAPTIONS: ["Limits are 90% CIs."]}),
            table("HR|Lower96|Upper96", HR, *_CI),
            *(table(f"{usual}|p", HR, *np.exp(limits(level)), _P) for level in (0.8, 0.99)),
        ),
    }


def _scales() -> Groups:
    signed, positive = _cells("{} ({}, {})", LOG, *limits()), abs(LOG) + 1
    return {
        "a hazard ratio": (
            _LOWER(endpoint="hazard_ratio"),
            table("ln HR|Variance", LOG, SE**2),
            table("log HR (SE)", _cells("{} ({})", LOG, SE, mark=",")),
            table("HR|SE|p", HR, SE, _P),
            table("HR|SE|Lower|Upper", HR, HR * SE, *_CI),
            table("coef|exp(coef)|se(coef)|robust se", LOG, HR, 2 * SE, SE, ignore_columns="se(coef)"),
            _hazards("estimate|conf.low|conf.high", HR, *_CI),
            _hazards("estimate|std.error|conf.low|conf.high", HR, SE, *_CI),
            _hazards("Estimate|StdErr|ChiSq", HR, SE, Z**2),
            _hazards("estimate|se|p", HR, SE, _P / 2),
        ),
        "logarithms above 0": (
            read_as(-abs(LOG), SE),
            _hazards("estimate|se|z", abs(LOG), SE, abs(Z)),
            _hazards("estimate|lower|upper", abs(LOG), *limits(centre=abs(LOG))),
            _hazards("yi|vi", abs(LOG), SE**2),
        ),
        "RR as named": (_LOWER(endpoint="rate_ratio"), table("RR|LL|UL", HR, *_CI, endpoint="rate_ratio")),
        "odds as named": (_HIGHER(), _rising("HR|log OR|SE", 1.0, LOG, SE, endpoint="odds_ratio")),
        "higher is better": (_HIGHER(), *(_rising(f"{one}|LL|UL", HR, *_CI) for one in ("HR", "OR"))),
        "higher is assumed": (
            _HIGHER(guesses=1),
            table("LS mean difference (95% CI)", [cell.replace("-", "−") for cell in signed]),
            table("Estimate (SE)", _cells("{} ({})", LOG, SE)),
        ),
        "lower is assumed": (_LOWER(guesses=1), table("yi|vi", LOG, SE**2, attrs={MEASURE: "OR"})),
        "the scale of the error is assumed": (_LOWER(guesses=1), table("HR|SE", HR, SE, reported_as="ratio")),
        "like ratios": (read_as(HR, SE, warns=1, guesses=1), _rising("estimate|se", HR, SE)),
        "said to differ": (read_as(HR, SE), _rising("estimate|se", HR, SE, reported_as="difference")),
        "the direction is asked": (
            refused("higher_is_better"),
            *(table(f"{one}|LL|UL", HR, *_CI) for one in ("RR", "OR")),
            *(table("HR|LL|UL|term", HR, *_CI, term) for term in ("armPlacebo", "Control vs Drug")),
            table("events_trt|n_trt|events_ctrl|n_ctrl", *_TREATED, *_CONTROLS),
        ),
        "the scale is asked": (
            refused("reported_as"),
            _hazards("estimate|se", HR, SE),
            _hazards("estimate|se|z", positive, SE, positive / SE, reported_as="ratio"),
            _hazards("estimate|se|z", HR, SE, Z, reported_as="log"),
            table("HR|LL|UL", HR, *_CI, reported_as="log"),
        ),
        "another endpoint": (
            refused("endpoint"),
            table("estimate|lower|upper", HR, *_CI),
            *(_hazards("yi|vi", LOG, SE**2, attrs={MEASURE: measure}) for measure in ("RR", "MD")),
            _hazards("Difference|SE", LOG, SE),
            _hazards("estimate|se|scale", -LOG, SE, "−log hazard ratio"),
        ),
        "a ratio's own error": (refused("se_log_hr"), table("HR|SE|z", HR, HR * SE, Z)),
        "thousands or decimals": (refused("thousands"), table("Difference", "1,250 (1,100; 1,400)")),
    }


def _arms() -> Groups:
    drug, other = _cells("{}/{}", *_TREATED), _cells("{:,} / {:,} ({:.1f}%)", *_CONTROLS, 100 * _RATES[1])
    counts = {"n_treatment": _TREATED[1].tolist(), "responders_control": _CONTROLS[0].tolist()}
    return {
        "counts": (
            read_as(_RD, _RD_SE, counts=counts),
            table(
                "Placebo N|Placebo responders|Active N|Active responders", *_CONTROLS[::-1], *_TREATED[::-1]
            ),
            _rising("r1|n1|r0|n0", *_TREATED, *_CONTROLS),
            _rising("ai|n1i|ci|n2i", *_TREATED, *_CONTROLS),
            _rising("Placebo|Drug|Total", other, drug, _cells("{}/{}", *_TREATED + _CONTROLS)),
            _rising("A|B", drug, other, control="B"),
            _rising("Placebo|Dose 1|Dose 10", drug, other, drug, control="Dose 1", treatment="Dose 10"),
        ),
        "a good outcome is assumed": (read_as(_RD, _RD_SE, guesses=1), table("Drug|Control", drug, other)),
        "harm": (read_as(-_RD, _RD_SE), table("Deaths|Control deaths", drug, other, higher_is_better=False)),
        "the control is asked": (refused("control"), table("A|B", drug, other)),
        "a ratio before n/N": (_LOWER(), table("Drug|Placebo|HR|LL|UL", "50/99", "70/99", HR, *_CI)),
        "the option before the arms": (
            read_as(-LOG, [4 / 300**0.5] * 3),
            table("HR|Events|n_trt|n_ctrl", HR, 100, 400, 200, ratio=3),
            table("HR|Events/patients", HR, "100/600", ratio=3),
        ),
    }


def _contradictions() -> Groups:
    def beside(headers: str, *columns: Any, **options: Any) -> Case:
        return table(f"log HR|SE|{headers}", LOG, SE, *columns, **options)

    def counted(endpoint: str | None, effect: Any, se: Any) -> Case:
        headers = f"{f'log {endpoint}' if endpoint else 'RD'}|SE|events_t|n_t|events_c|n_c"
        return _rising(headers, effect, se, *_TREATED, *_CONTROLS, endpoint=endpoint)

    def off(by: float, share: float, rows: Any = (0, 1, 0)) -> Any:
        return np.where(rows, (1 - share) * abs(Z) - by, abs(Z))

    return {
        "within the allowance": (
            _LOWER(),
            beside("z|p|Events", off(0.7, 0.2), 0.4, np.round(4 / SE**2)),
            *(beside("LL|UL", *limits(se=width * SE)) for width in (0.62, 1.68)),
            *(beside("Events", np.round(4 * times**2 / SE**2)) for times in (0.52, 2.9)),
            beside("LL|UL|p", *_CI, ["0.004", "<0.001", "0.06"]),
            beside("z", Z + 5, margin=1.3),
        ),
        "one p-value of another model": (warned("another model"), beside("p", 2 * ndtr(-off(1.4, 0.1)))),
        "counts that fit": (
            accepted(),
            counted(None, 100 * _RD, 100 * _RD_SE),
            counted("odds_ratio", np.log(_OR), 0.1),
        ),
        "tests or counts that do not": (
            refused("ignore_columns"),
            beside("z", off(0.8, 0.2)),
            beside("Chi-square", off(0.8, 0.2) ** 2),
            beside("p", 2 * ndtr(-off(1.6, 0.1))),
            beside("p", 2 * ndtr(-off(1.4, 0.1, (1, 1, 0)))),
            beside("p", ["0.004", "p = 0.5*", ">0.05"]),
            table("HR|LL|UL|coef", HR, *_CI, -LOG),
            *(counted(name, -np.log(_RR), 0.2) for name in ("hazard_ratio", "rate_ratio")),
            counted(None, 1.8 * _RD, _RD_SE),
            counted("odds_ratio", np.log(_RR), 0.6),
        ),
        "a second precision that does not": (
            refused("variance_from"),
            *(beside("LL|UL", *limits(se=width * SE)) for width in (0.58, 1.72)),
            *(beside("LL|UL", *limits(centre=LOG + shift * SE)) for shift in (-2.1, 2.1)),
            *(beside("Events", np.round(4 * times**2 / SE**2)) for times in (0.48, 3.1)),
        ),
    }


COLUMNS = Requirement(
    "TB-40",
    statement="A summary's confidence level, scale, direction of benefit and arms are read as its headers, "
    "cells and options say. A guess is in the headline. A doubt or a contradiction is refused.",
    source="docs/tables.md",
    risk="High: a misread column reverses an effect, or changes its precision.",
    covers=["pymrct.analyze"],
)
check_tables(COLUMNS, "levels", _levels)
check_tables(COLUMNS, "scales", _scales)
check_tables(COLUMNS, "arms", _arms)
check_tables(COLUMNS, "contradictions", _contradictions)
