"""The wording of a three-step study's summary."""

from pymrct._result import Summary, Table, percent
from pymrct.report.wording._plans import inputs, protocol_opening
from pymrct.report.wording._simulation import irregularity_notes, random_effects_analysis
from pymrct.simulation._paper_study import ThreeStepStudy


def summarise(study: ThreeStepStudy) -> Summary:
    """The columns of the paper's tables, for every region."""
    plan = study.plan
    rows = [
        [
            region,
            percent(plan.consistency[region]),
            percent(study.mean_consistency[region]),
            f"{study.consistency_deviation[region]:.4f}",
            f"{study.consistency_deviation_se[region]:.4f}",
        ]
        for region in plan.regions
    ]
    analysis = random_effects_analysis(study)
    sizes = f"{study.median_n_control:g} (MAD {study.mad_n_control:g})"
    refused = "impossible or harmful" if study.redraw == "harmful" else "impossible"
    redrawn = {
        "training sets gave no sample size": study.redrawn_designs,
        f"true regional effects were {refused}": study.redrawn_effects,
    }
    return Summary(
        title="Three-step study of a random-effects design",
        inputs=[
            *inputs(plan),
            ("Training data", f"{study.training:,} control patients per region"),
            ("Repetitions", f"{study.designs:,} designs × {study.trials:,} trials, with seed {study.seed}"),
            ("Analysis", analysis),
        ],
        findings=[
            ("Benchmark n₀", str(plan.n_control)),
            ("Median designed n₀", sizes),
            ("Mean dev(β)", f"{study.power_deviation:.4f} (SE {study.power_deviation_se:.4f})"),
        ],
        tables=[Table("Regions", ["Region", "Benchmark CP", "Mean designed CP", "Mean dev(CP)", "SE"], rows)],
        notes=[
            *(f"{count:,} {what}, and were redrawn." for what, count in redrawn.items() if count),
            *irregularity_notes(plan, study.designs * study.trials, study.irregularities),
            "dev(β) is the distance of a design's simulated power from the target, and dev(CP) that of its "
            "simulated CP from its designed one. MAD is the median absolute deviation, unscaled.",
        ],
        methods=f"{protocol_opening(plan)} Following Ren and Xu (section 3), the trial was designed "
        f"{study.designs:,} times from simulated training data, and each design was verified by "
        f"{study.trials:,} trials, analysed by the {analysis}. The median control arm was {sizes}, and the "
        f"simulated power lay on average {study.power_deviation:.3f} from its target.",
    )
