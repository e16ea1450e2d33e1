"""Make every picture of the manual: ``python docs/pictures/make.py``.

Beside pymrct, the page of Word needs LibreOffice and poppler, and the app's screenshots what its tests need.
"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import pymrct as mrct

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[1] / "examples"


def save(picture: Image.Image, name: str) -> None:
    """With a palette, which keeps the file small."""
    picture.convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(HERE / f"{name}.png", optimize=True)


def plots() -> None:
    def table(name: str):
        return mrct.io.read_table(EXAMPLES / name)

    def design(name: str):
        return mrct.io.read_trial(EXAMPLES / name).design()

    adam = mrct.analyze(
        table("adam/adtte.csv"),
        adsl=table("adam/adsl.csv"),
        endpoint="hazard_ratio",
        parameter="OS",
        population="ITTFL",
        region="REGION1",
        control="Placebo",
        strata=["ECOG"],
    )
    normal = mrct.design_random_effects(mrct.Normal([0.6, 0.4, 0.2], sd=1), ["1/3"] * 3)
    for name, (result, figure) in {
        "japan-share": (design("cancer.toml"), "fraction"),
        "adam-forest": (adam, "forest"),
        "plato-forest": (mrct.analyze(table("plato.csv")), "forest"),
        "shrinkage": (design("leader.toml"), "consistency"),
        "true-tau": (normal, "true-tau"),
    }.items():
        drawn = io.BytesIO()
        mrct.report.figures(result)[figure].savefig(drawn, format="png", dpi=110)
        save(Image.open(drawn), name)


def word() -> None:
    """Two pages of a report, side by side."""
    with tempfile.TemporaryDirectory() as folder:
        plan = mrct.io.read_trial(EXAMPLES / "cancer.toml").design()
        mrct.report.write_report(plan, Path(folder, "report.docx"))
        for command in (
            "soffice --headless --convert-to pdf report.docx",
            "pdftoppm -r 66 -png report.pdf p",
        ):
            subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        first, second = (Image.open(Path(folder, f"p-{number}.png")).convert("RGB") for number in (1, 4))
    sheet = Image.new("RGB", (2 * first.width + 6, first.height + 4), "silver")
    sheet.paste(first, (2, 2))
    sheet.paste(second, (first.width + 4, 2))
    save(sheet, "word")


if __name__ == "__main__":
    plots()
    word()
    subprocess.run([sys.executable, HERE / "app.py"], check=True)
