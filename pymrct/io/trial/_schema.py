"""The tables and keys of a trial file, with their types and meanings.

Types are checked here. Ranges are checked by the functions that receive the values.
"""

from typing import Any, Literal

from pydantic import Field

from pymrct.io.trial._tables import Regional, Table, Whole

FORMAT_VERSION = 1

Share = float | str
"""Text is a fraction, such as ``"1/3"``."""
Nested = dict[str, Any]
"""A table with a schema of its own, which :func:`trial_schema` fills in."""


class OneTrial(Table):
    """What each of two pivotal trials can set for itself."""

    alpha: float = Field(0.025, description="The one-sided significance level.")
    power: float = Field(0.8, description="The power to reach.")
    ratio: Share = Field(1, description='Patients on treatment per patient on control, such as 2 or "2:1".')
    margin: float | None = Field(None, description="The non-inferiority margin, on the endpoint's own scale.")
    superiority_margin: float | None = Field(
        None, description="The effect to beat, on the endpoint's own scale."
    )
    n_control: Whole | None = Field(
        None, description="The control arm, if the size is given and not solved for."
    )
    endpoint: Nested | None = Field(None, description="The primary endpoint and what is assumed of it.")
    fractions: dict[str, Share] | list[Share] | None = Field(
        None, description="Each region's share of the patients."
    )


class TrialFile(OneTrial):
    """A design's assumptions."""

    is_nested = False

    format_version: int = Field(FORMAT_VERSION, description="Later releases read every earlier version.")
    model: Literal["random", "fixed"] = Field(
        "random", description="Whether the regional effects are random."
    )
    retention: float = Field(0.5, description="The share π of the overall effect that a region must retain.")
    retention_scale: str = Field(
        "effect",
        description='For a ratio, "risk_reduction" takes that share of 1 − ratio, and not of its log.',
    )
    tau: float | None = Field(
        None, description="The SD of the regional effects, on the log scale for ratios."
    )
    tau2: float | None = Field(None, description="Their variance, in place of tau.")
    target: float = Field(
        0.8, description="Fixed effects: the CP for which the smallest fractions are found."
    )
    exact: bool = Field(False, description="Fixed effects: exact binomial sums for a binary endpoint.")
    looks: Nested | None = Field(None, description="Interim looks, at which the trial can stop.")
    extension: Nested | None = Field(
        None, description="A cohort that a region enrols after the global trial."
    )
    earlier: Nested | None = Field(None, description="An earlier trial whose analysis lends τ.")
    allocation: Nested | None = Field(None, description="Requirements under which to choose regional sizes.")
    comparison: Nested | None = Field(None, description="The inputs of the strategies of ICH E17.")
    simulation: Nested | None = Field(None, description="How to simulate the trial.")
    calibration: Nested | None = Field(None, description="How to calibrate its size and critical value.")
    trials: list[Nested] | None = Field(None, description="Two pivotal trials whose results are pooled.")
    pooling: Literal["trials", "patients"] = Field("trials", description="What is pooled from two trials.")
    control_means: list[float] | None = Field(
        None, description="Their control means, if patients are pooled."
    )


class LooksTable(Table):
    """Interim looks. Bounds are on the z scale, on which larger is better."""

    at: list[Share] | Share = Field(
        description="The interim looks, as shares of the final events, or without a schedule of the patients."
    )
    efficacy: str | list[float] = Field(
        "obrien_fleming",
        description='"obrien_fleming", "pocock" or "hwang_shih_decani"; or z bounds, the final one included.',
    )
    futility: list[float] | float | None = Field(
        None, description="A z bound for each interim look. They do not bind."
    )
    gamma: float | None = Field(None, description="The parameter of Hwang–Shih–DeCani spending.")


class ExtensionTable(Table):
    """A region goes on enrolling after the global trial has closed, and is judged on both cohorts."""

    region: str = Field(description="The region's name.")
    patients: Whole | None = Field(None, description="The cohort's patients in both arms.")
    target: float | None = Field(
        None, description="In their place, the CP for which the least cohort is found."
    )
    accrual: float | None = Field(
        None, description="With a schedule: the date at which its enrolment closes."
    )
    end: float | None = Field(None, description="With a schedule: the date of the region's analysis.")


class AllocationTable(Table):
    """A limit is one for all regions, a list in their order, or a table of regions and pools."""

    regions: list[str] | int | None = Field(
        None, description="Their names or number. By default, those of fractions."
    )
    pools: dict[str, list[str]] | None = Field(None, description="Named groups of regions.")
    cost: Regional[float] | None = Field(
        None, description="Per patient, to minimise the cost and not the size."
    )
    min_consistency: Regional[float] | None = Field(None, description="The least CP.")
    min_raw_consistency: Regional[float] | None = Field(None, description="The least CP of the raw estimate.")
    min_joint_consistency: Regional[float] | None = Field(
        None, description="The least probability of being both consistent and significant."
    )
    min_unconditional_consistency: Regional[float] | None = Field(
        None, description="The least probability of consistency, whatever the overall test says."
    )
    min_own_weight: Regional[float] | None = Field(
        None, description="The least weight on the region's own data."
    )
    min_share: Regional[Share] | None = Field(None, description="The least share of all patients.")
    max_share: Regional[Share] | None = Field(None, description="The greatest share of all patients.")
    min_patients: Regional[Whole] | None = Field(
        None, description="The fewest patients, in both arms together."
    )
    max_patients: Regional[Whole] | None = Field(
        None, description="The most patients, in both arms together."
    )
    max_total: Whole | None = Field(None, description="The most patients in the whole trial.")


class ComparisonTable(Table):
    """The inputs of the five allocation strategies of ICH E17."""

    population: dict[str, float] | list[float] = Field(description="Each region's patients with the disease.")
    minimum: Whole = Field(description="The fixed minimum of patients per region.")
    focus: list[str] | str | None = Field(
        None, description="The regions in which the effect must be preserved."
    )
    min_raw_consistency: float = Field(0.8, description="The CP that preservation of effect asks of them.")
    local_power: float | None = Field(None, description="The power of each region's own test.")


class SimulationTable(Table):
    """How trials are simulated and analysed."""

    trials: Whole | None = Field(None, description="The number of trials under each hypothesis.")
    seed: Whole | None = Field(None, description="It makes the result repeatable.")
    jobs: Whole | None = Field(None, description="The number of workers. By default, all cores.")
    tau2: str | float | None = Field(None, description='The estimator of τ², "known", or a value.')
    test: str | None = Field(None, description='The overall test. Under fixed effects, "primary" or "z".')
    weights: str | None = Field(
        None, description='The regions are weighted by "inverse_variance" or "patients".'
    )


class CalibrationTable(SimulationTable):
    """How the size and the critical value are calibrated."""

    method: Literal["simulation", "integration"] = Field("simulation", description="How they are found.")
    tau_up_to: float | None = Field(None, description="For integration: hold alpha for every τ up to this.")


TABLES: dict[str, type[Table]] = {
    "looks": LooksTable,
    "extension": ExtensionTable,
    "allocation": AllocationTable,
    "comparison": ComparisonTable,
    "simulation": SimulationTable,
    "calibration": CalibrationTable,
}
