"""The columns of regional summaries: their level, scale, direction and arms, and what contradicts them."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from pymrct._files import CAPTIONS, MEASURE
from pymrct.validation.checks import Case, Requirement
from pymrct.validation.checks._rules import accepted, refused, warned
from pymrct.validation.checks._tables import HR, LOG, SE, Rule, Z, check_tables, limits, read_as, table

_P, _CI, _CI90 = 2 * ndtr(-abs(Z)), np.exp(limits()), np.exp(limits(0.9))
_LOWER, _HIGHER = partial(read_as, -LOG, SE), partial(read_as, LOG, SE)
_hazards, _rising = partial(table, endpoint="hazard_ratio"), partial(table, higher_is_better=True)
_TREATED, _CONTROLS = np.array([[[330, 210, 640], [550, 400, 800]], [[90, 80, 600], [300, 410, 1200]]])
_RATES = _TREATED[0] / _TREATED[1], _CONTROLS[0] / _CONTROLS[1]
_RD, _RR = _RATES[0] - _RATES[1], _RATES[0] / _RATES[1]
_OR = _RR * (1 - _RATES[1]) / (1 - _RATES[0])
_RD_SE = np.sqrt(sum(r * (n - r) / n**3 for r, n in (_TREATED, _CONTROLS)))


def _cells(form: str, *columns: Any, mark: str = ".") -> list[str]:
    return [form.format(*row).replace(".", mark) for row in zip(*columns, strict=True)]


def _levels(rule: Rule) -> None:
    usual, one_sided = "HR|Lower|Upper", {CAPTIONS: ["One-sided 97.5% CI", "90% were men"]}
    calls = rule("95% unless stated", _LOWER(), table("UCL|Adjusted HR|LCL|Alpha", _CI[1], HR, _CI[0], 0.05))
    calls += [table("HR week 80|Lower week 80|Upper week 80", HR, *_CI, attrs=one_sided)]
    calls = rule("a stated level", _LOWER(), table("HR", _cells("{} (90% CI: {}–{})", HR, *_CI90)))
    calls += [table("exp(-coef)|exp(coef)|lower .90|upper .90", 1 / HR, HR, *_CI90)]
    calls += [table(f"HR|{own}", HR, *_CI90) for own in ("5 %|95 %", "90% CI|V3")]
    calls += [table(f"{usual}|level", HR, *_CI90, [0.9, 90, "90%"])]
    calls += [table("Hazard ratio (80 C.I.)", _cells("{} ({} to {})", HR, *np.exp(limits(0.8))))]
    calls += [table("HR (96,02% CI)", _cells("{} [{}; {}]*", HR, *np.exp(limits(0.9602)), mark=","))]
    calls = rule("a level in doubt", refused("level"), table("HR|LL90|UL90", HR, *_CI90, level=0.95))
    calls += [table(f"{usual}|Alpha", HR, *_CI90, 0.1), table("HR|Lower96|Upper96", HR, *_CI)]
    calls += [table(usual, HR, *_CI90, attrs={CAPTIONS: ["Limits are 97.5% CIs."]})]
    calls += [table(f"{usual}|p", HR, *np.exp(limits(0.975)), _P)]


def _scales(rule: Rule) -> None:
    calls = rule("a hazard ratio", _LOWER(endpoint="hazard_ratio"), table("HR|SE|p", HR, SE, _P))
    calls += [table("HR|SE|Lower|Upper", HR, HR * SE, *_CI)]
    calls += [table("log HR (SE)", _cells("{} ({})", LOG, SE, mark=","))]
    calls += [_hazards("estimate|conf.low|conf.high", HR, *_CI)]
    calls = rule("logarithms above 0", read_as(-abs(LOG), SE), _hazards("yi|vi", abs(LOG), SE**2))
    calls += [_hazards("estimate|se|p", abs(LOG), SE, _P / 2)]
    rule("RR as named", _LOWER(endpoint="rate_ratio"), table("RR|LL|UL", HR, *_CI, endpoint="rate_ratio"))
    rule("higher is better", _HIGHER(), _rising("HR|log OR|SE", 1.0, LOG, SE, endpoint="odds_ratio"))
    rule("a second ratio", _LOWER(warns=1), table("OR|HR|LL|UL", 1 / HR, HR, *_CI))
    signed = [cell.replace("-", "−", 1).replace("-", "–") for cell in _cells("{} ({}, {})", LOG, *limits())]
    rule("higher is assumed", _HIGHER(guesses=1), table("LS mean difference (95% CI)", signed))
    rule("lower is assumed", _LOWER(guesses=1), table("yi|vi", LOG, SE**2, attrs={MEASURE: "OR"}))
    rule("the error's scale is assumed", _LOWER(guesses=1), table("HR|Var", HR, SE**2, reported_as="ratio"))
    rule(
        "like ratios", read_as(HR, SE, warns=1, guesses=1), _rising("estimate|LL|UL", HR, *limits(centre=HR))
    )
    calls = rule("the direction is asked", refused("higher_is_better"), table("RR|LL|UL", HR, *_CI))
    calls += [table("HR|LL|UL|term", HR, *_CI, term) for term in ("armPlacebo", "Control vs Drug")]
    calls += [table("events_trt|n_trt|events_ctrl|n_ctrl", *_TREATED, *_CONTROLS)]
    calls = rule("the scale is asked", refused("reported_as"), table("HR|LL|UL", HR, *_CI, reported_as="log"))
    calls += [_hazards("estimate|se", HR, SE), _hazards("estimate|se|z", HR, SE, Z, reported_as="log")]
    calls += [_hazards("estimate|se|z", HR, SE, HR / SE, reported_as="ratio")]
    calls = rule("another endpoint", refused("endpoint"), table("estimate|lower|upper", 1.01 * HR, *_CI))
    calls += [table("estimate|lower|upper", 0.9512, *np.exp(limits(centre=-0.05, se=SE / 8)).round(4))]
    calls += [_hazards("yi|vi", LOG, SE**2, attrs={MEASURE: measure}) for measure in ("RR", "MD")]
    calls += [_hazards("Difference|SE", LOG, SE), _hazards("estimate|se|scale", -LOG, SE, "−log HR")]
    rule("a ratio's own error", refused("se_log_hr"), table("HR|SE|z", HR, HR * SE, Z))
    rule("thousands or decimals", refused("thousands"), table("Difference", "1,250 (1,100; 1,400)"))


def _arms(rule: Rule) -> None:
    drug, other = _cells("{}/{}", *_TREATED), _cells("{:,} / {:,} ({:.1f}%)", *_CONTROLS, 100 * _RATES[1])
    counts = {"n_treatment": _TREATED[1].tolist(), "responders_control": _CONTROLS[0].tolist()}
    calls = rule("counts", read_as(_RD, _RD_SE, counts=counts), _rising("A|B", other, drug, control="A"))
    calls += [table("Placebo responders|Placebo N|Active responders|Active N", *_CONTROLS, *_TREATED)]
    calls += [_rising("r1|n1|r0|n0", *_TREATED, *_CONTROLS), _rising("ai|n1i|ci|n2i", *_TREATED, *_CONTROLS)]
    calls += [_rising("Dose 10|Dose 1|Usual care|Total", "5/9", drug, other, "8/99", treatment="Dose 1")]
    rule("a good outcome is assumed", read_as(_RD, _RD_SE, guesses=1), table("Drug|Control", drug, other))
    rule(
        "the arms or the direction",
        refused(),
        table("A|B", drug, other),
        table("Died|Control died", drug, other),
    )
    beside = partial(_rising, "r1|n1|r0|n0|OR", *_TREATED, *_CONTROLS, _OR)
    odds_se = np.sqrt(sum(1 / r + 1 / (n - r) for r, n in (_TREATED, _CONTROLS)))
    rule("an odds ratio is passed over aloud", read_as(_RD, _RD_SE, warns=1), beside())
    rule("counts give its precision", read_as(np.log(_OR), odds_se), beside(endpoint="odds_ratio"))
    rule("a ratio before n/N", _LOWER(), table("Drug|Placebo|HR|LL|UL", "50/99", "70/99", HR, *_CI))
    calls = rule(
        "three to one", read_as(-LOG, [4 / 300**0.5] * 3), table("HR|Events/N", HR, "100/600", ratio=3)
    )
    calls += [table("HR|Events|n_trt|n_ctrl", HR, 100, 400, 200, ratio=3)]


def _contradictions(rule: Rule) -> None:
    def beside(headers: str, *columns: Any, **options: Any) -> Case:
        return table(f"log HR|SE|{headers}", LOG, SE, *columns, **options)

    def counted(endpoint: str | None, effect: Any, se: Any, kind: str = "events") -> Case:
        headers = f"{f'log {endpoint}' if endpoint else 'RD'}|SE|{kind}_t|n_t|{kind}_c|n_c"
        return _rising(headers, effect, se, *_TREATED, *_CONTROLS, endpoint=endpoint)

    def off(by: float, share: float, rows: Any = (0, 1, 0)) -> Any:
        return np.where(rows, (1 - share) * abs(Z) - by, abs(Z))

    calls = rule("within the allowance", _LOWER(), beside("z|p", off(0.7, 0.2), 0.4))
    calls += [beside("LL|UL|Events", *limits(se=SE * [0.62, 1, 1.68]), np.round(([1.04, 2, 5.8] / SE) ** 2))]
    calls += [beside("LL|UL|p", *_CI, ["0.004", "<0.1", ">0.001"]), beside("z", Z + 5, margin=1.3)]
    rule("one p-value of another model", warned("another model"), beside("p", 2 * ndtr(-off(1.4, 0.1))))
    rule("percentage points", accepted(), counted(None, 100 * _RD, 100 * _RD_SE))
    calls = rule("tests or counts disagree", refused("ignore_columns"), beside("ChiSq", off(0.8, 0.2) ** 2))
    calls += [beside("p", 2 * ndtr(-off(1.6, 0.1))), beside("p", 2 * ndtr(-off(1.4, 0.1, (1, 1, 0))))]
    calls += [table("MD|SE|p", LOG, SE, ["0.004", "0.001", "<.000001"]), beside("HR", 1.02 * HR)]
    calls += [table("HR|LL|UL|coef", HR, *_CI, -LOG), table("HR|Events|z", HR, 400, 4 * LOG)]
    calls += [counted("hazard_ratio", -np.log(_RR), 0.2), counted("risk_ratio", np.log(_OR), 0.6)]
    calls += [counted(None, 1.6 * _RD, _RD_SE, "responders"), counted("odds_ratio", np.log(_RR), 0.6)]
    calls = rule("a second precision disagrees", refused("variance_from"))
    calls += [beside("LL|UL", *limits(se=width * SE)) for width in (0.58, 1.72)]
    calls += [beside("LL|UL", *limits(centre=LOG + 2.1 * SE))]
    calls += [beside("Events", np.round(4 * times**2 / SE**2)) for times in (0.48, 3.1)]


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
