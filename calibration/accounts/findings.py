"""What is learnt while a country's tables are read: the rules that were assumed, warnings, and checks of totals."""

from dataclasses import dataclass, field

import pandas as pd

# A total may differ from the published one by this share through rounding.
_ROUNDING = 1e-3


@dataclass
class Findings:
    """A record that each step adds to.

    Attributes:
        rules: A sentence or two for each rule that stood in for something that the tables do not say.
        warnings: What may make a result wrong or misleading.
        totals: Our sum and the table's own, by what they are of.
    """

    rules: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    totals: dict[str, tuple[float, float]] = field(default_factory=dict)

    def compare(self, what: str, ours: float, published: float, place: str | None = None) -> None:
        """Record our sum beside the table's own. With the table's ``place``, a gap beyond rounding gets a warning."""
        self.totals[what] = (float(ours), float(published))
        if place is not None and abs(ours - published) > _ROUNDING * abs(published):
            self.warnings.append(
                f"{place} does not add up. {what}: {amount_words(ours)} by our sum, but {amount_words(published)} by "
                f"the table's own total, a gap of {amount_words(ours - published)}."
            )

    def reconciliation(self) -> pd.DataFrame:
        """Return the checks of totals as a table."""
        table = pd.DataFrame(list(self.totals.values()), list(self.totals), ["ours", "published"])
        gap = table["ours"] - table["published"]
        return table.assign(gap=gap.where(gap.abs() > 1e-9 * table["published"].abs(), 0.0))


def amount_words(value: float) -> str:
    """Write a large number in full, so that it can be checked against a table, and a small one with four digits."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
