"""Results as text that a biologist can read."""

from __future__ import annotations

import html
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from .fit import Fit

MOST_ROWS = 40
WIDTH = 100


class Summary(str):
    """Text that shows as it is in a console and in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def format_number(value: Any) -> str:
    """About four significant digits, no exponent in the usual range, and a dash for none."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return "-"
    size = abs(value)
    return f"{value:.3g}" if size >= 1e7 else f"{value:.{1 if size >= 100 else 2 if size >= 10 else 4}f}"


def text_table(title: str, frame: pd.DataFrame, most_rows: int = MOST_ROWS) -> str:
    """A titled table. A long one is cut, and says so."""
    from statsmodels.iolib.table import SimpleTable

    if frame.empty:
        return f"{title}\n(the data have no place for it)"
    cells = [[format_number(value) for value in row] for row in frame.head(most_rows).itertuples(index=False)]
    aligns = ["r" if frame[column].dtype.kind in "if" else "l" for column in frame]
    style = {"data_aligns": aligns, "header_align": "r", "table_dec_above": "", "table_dec_below": "", "colsep": "  "}
    table = SimpleTable(cells, [str(column) for column in frame], txt_fmt=style)
    for cell, align in zip(table[0], aligns, strict=True):
        cell.set_fmt(align=align)
    lines = [line.rstrip() for line in table.as_text().splitlines()]
    more = [f"... and {len(frame) - most_rows} more rows"] if len(frame) > most_rows else []
    return "\n".join([title, *lines, *more])


def bullets(title: str, sentences: list[str]) -> list[str]:
    """A section of wrapped sentences, or none."""
    lines = [textwrap.fill(each, WIDTH, initial_indent="- ", subsequent_indent="  ") for each in sentences]
    return ["\n".join([title, *lines])] if lines else []


def summarise_fit(fit: Fit) -> Summary:
    """The doubts first, then abundance, the real values and the coefficients."""
    model, study = fit.model, fit.study
    variances = f"{fit.cov_type} variances" + (f", times c-hat = {fit.c_hat:g}" if fit.c_hat != 1 else "")
    head = [
        model.name,
        f"{study.n_animals:,} marked animals, {study.n_occasions} occasion{'s' * (study.n_occasions > 1)}"
        + (f", {study.n_groups} groups" if study.n_groups > 1 else ""),
        f"-2lnL {-2 * fit.llf:.3f}   AICc {fit.aicc:.3f}   parameters {fit.n_params}   sample size {fit.nobs:g}",
        f"{'Converged' if fit.converged else 'NOT CONVERGED'}; 95% intervals from {variances}",
    ]
    sections = ["\n".join(head), *bullets("Warnings", fit.warnings)]
    if model.abundance_name in fit.derived_names:
        sections.append(text_table("Abundance", fit.abundance()))
    for name in fit.real_names:
        if name != model.abundance_name and len(model.designs[name].rows.fixed):
            sections.append(text_table(f"{name}: {model.meanings[name]}", fit.real(name), 20))
    coefficients = pd.concat({"estimate": fit.params, "se": fit.bse}, axis=1).join(fit.conf_int())
    if len(coefficients):
        sections.append(
            text_table("Coefficients, on the link scale", coefficients.reset_index(names="coefficient"), 60)
        )
    return Summary("\n\n".join(sections + bullets("Notes", fit.notes)))
