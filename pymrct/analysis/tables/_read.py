"""Telling regional summaries from patients."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pymrct._checks import quoted
from pymrct._files import NOTES, UNSAVED
from pymrct._options import option
from pymrct.analysis._request import Group, Request
from pymrct.analysis.tables import _columns
from pymrct.analysis.tables._patients import ARM_HEADERS, check_options, read_patients
from pymrct.analysis.tables._reading import Reading
from pymrct.analysis.tables.summaries._fractions import arm_headers
from pymrct.analysis.tables.summaries._layout import is_summary
from pymrct.analysis.tables.summaries._read import read_summaries
from pymrct.endpoints._definition import definition_named, definitions
from pymrct.errors import InputError


def read(request: Request) -> Reading:
    """The table as a typed value. Where it fails, any formulas without values are named first."""
    try:
        return _read(request)
    except InputError as error:
        text = request.data.select_dtypes(exclude="number")
        unsaved = [name for name, column in text.items() if column.astype(str).eq(UNSAVED).any()]
        if unsaved and error.field == "data":
            raise InputError(
                f"The formulas in {quoted(unsaved)} have no saved values. Open the workbook in Excel or "
                f"LibreOffice, and save it again. Without them: {error}",
                field="data",
            ) from None
        raise


def _read(request: Request) -> Reading:
    """The table as summaries or as patients, whichever its columns and the options say."""
    asked = None if request.endpoint is None else definition_named(request.endpoint)
    if ignored := [
        _columns.named(request.data, "ignore_columns", name).name
        for name in _columns.listed(request.ignore_columns)
    ]:
        request = replace(request, data=request.data.drop(columns=ignored))
    files = [frame for frame in (request.data, request.adsl) if isinstance(frame, pd.DataFrame)]
    notes = [note for frame in files for note in frame.attrs.get(NOTES, ())]
    notes += [f"These columns were ignored: {quoted(ignored)}."] if ignored else []
    in_cells, for_patients = arm_headers(request.data), request.given(Group.PATIENTS, Group.ENDPOINT)
    arms = _columns.matching(request.data, f"{ARM_HEADERS}|usubjid")
    has_arms = any(str(column.name) not in in_cells for column in arms)
    if in_cells and not has_arms and for_patients.keys() <= {"control", "treatment"}:
        for_patients = {}
    if not for_patients and (not has_arms or is_summary(request.data)):
        # The checks compute with whatever the cells hold, and take NaN for "nothing to compare".
        with np.errstate(all="ignore"):
            return read_summaries(request, asked, notes)
    if not has_arms and request.arm is None and is_summary(request.data):
        name = next(iter(for_patients))
        raise InputError(
            f"{option(name)} is for patient data, but these are regional summaries. Leave it out.", field=name
        )
    for name in request.given(Group.SUMMARIES):
        raise InputError(
            f"{option(name)} is for regional summaries, but these are patient data. Leave it out.", field=name
        )
    if asked is None:
        raise InputError(
            f"Patient data need an {option('endpoint')}, one of {quoted(definitions())}.", field="endpoint"
        )
    check_options(request, asked)
    return read_patients(request, asked, notes)
