"""Check that each product's uses, and each industry's inputs and value added, add up to its output."""

import numpy as np

from calibration.accounts.findings import Findings, amount_words
from calibration.accounts.reading.files import layout_advice
from calibration.accounts.reading.published import PublishedTable
from cge.common.arrays import Array
from cge.common.errors import InputError, listing
from cge.industries.classification import Classification
from cge.presentation.words import rounded

# All the gaps together get a warning from the first share of the country's output, and are refused from the second.
_TOTAL_GAP_TO_WARN = 0.001
TOTAL_GAP_TO_REFUSE = 0.02
# One gap gets a warning if it is this share of its own output, and too large beside all output to be rounding.
_SINGLE_GAP_TO_WARN = 0.005
_ROUNDING = 2e-5


def check_gaps(
    place: str,
    entries: Classification,
    ours: Array,
    output: Array,
    what: str,
    findings: Findings,
    table: PublishedTable | None = None,
) -> None:
    """Refuse large gaps between our sums and the published output, and warn of smaller ones.

    ``what`` is "uses" or "inputs and value added". The ``table`` tells which rows and columns were not understood.
    """
    findings.compare(f"All {what}, against output", ours.sum(), output.sum())
    gaps = ours - output
    total = np.abs(output).sum()
    is_notable = (np.abs(gaps) > _SINGLE_GAP_TO_WARN * np.abs(output)) & (np.abs(gaps) > _ROUNDING * total)
    share = np.abs(gaps).sum() / total
    if not is_notable.any() and share < _TOTAL_GAP_TO_WARN:
        return
    largest = np.argsort(-np.abs(gaps))[: max(1, min(3, is_notable.sum()))]
    examples = "; ".join(
        f"{entries.name(position)} has {what} of {amount_words(ours[position])} and an output of "
        f"{amount_words(output[position])}, a gap of {amount_words(gaps[position])}"
        for position in largest
    )
    text = f"{place} does not add up: {examples}. All such gaps are {rounded(100 * share, 2)}% of output."
    unread = [] if table is None else [*table.unread_rows, *table.unread_columns]
    if share > TOTAL_GAP_TO_REFUSE:
        if table is not None and unread:
            raise InputError(f"{text} Some rows or columns may be needed. {layout_advice(table)}")
        raise InputError(f"{text} Check that the tables are whole, and for the same year and unit.")
    treatment = " Output is taken as the sum of its uses, and value added as what the inputs leave of that."
    hint = f" These rows and columns were not understood: {listing(unread, 6)}." if unread else ""
    findings.warnings.append(text + treatment + hint)
