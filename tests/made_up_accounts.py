"""Made-up national accounts that add up, and the same accounts written in publishers' layouts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

CODES = ["A01", "B", "C10-C12", "C19", "C26", "C29", "D35", "G46", "H49", "I", "L68", "Q86"]
USES = ["P3_S14", "P3_S13", "P51G", "P52", "P6"]
TASTES = """format = 1
nests.total = { sigma = 0.5, children = ["food", "other", "energy"] }
nests.energy = { sigma = 0.8, children = ["petrol", "electricity"] }
goods = { food.spending = 1, other.spending = 1, petrol.spending = 1, electricity.spending = 1 }
"""
GOODS = 'goods = { food = ["A", "10-12"], petrol = ["19"], electricity = ["35"], other = ["B", "26", "29", "G-Q"] }'
MEMBERS = {"food": [0, 2], "petrol": [3], "electricity": [6], "other": [1, 4, 5, 7, 8, 9, 10, 11]}


@dataclass
class MadeUp:
    codes: list
    domestic: np.ndarray
    imports: np.ndarray
    taxes: np.ndarray
    emissions: np.ndarray

    @property
    def count(self):
        return len(self.codes)

    @property
    def output(self):
        return self.domestic.sum(axis=1)

    @property
    def value_added(self):
        return self.output - (self.domestic.sum(axis=0) + self.imports.sum(axis=0) + self.taxes)[: self.count]

    @property
    def gdp(self):
        return self.value_added.sum() + self.taxes.sum()

    @property
    def multipliers(self):
        """Tonnes for each unit of final demand for each product, by the power series and not by an inverse."""
        coefficients = self.domestic[:, : self.count] / self.output
        term = self.emissions / self.output
        total = term.copy()
        for _ in range(400):
            term = term @ coefficients
            total += term
        return total

    def indirect(self):
        by_product = self.multipliers * self.domestic[:, self.count]
        return {good: by_product[members].sum() for good, members in MEMBERS.items()}

    def frame(self, flows, rows):
        table = pd.DataFrame(flows, [f"CPA_{code}" for code in self.codes], [*self.codes, *USES])
        for name, values in rows.items():
            table.loc[name] = np.append(values, [np.nan] * (table.shape[1] - len(values)))
        return table.rename_axis("prod_na")

    def domestic_table(self):
        rows = {"IMP": self.imports.sum(axis=0), "D21X31": self.taxes, "B1G": self.value_added, "P1": self.output}
        return self.frame(self.domestic, rows)

    def imports_table(self):
        return self.frame(self.imports, {})

    def total_table(self):
        rows = {"D21X31": self.taxes, "B1G": self.value_added, "P1": self.output, "P7": self.imports.sum(axis=1)}
        return self.frame(self.domestic + self.imports, rows)

    def emissions_csv(self):
        return pd.Series(self.emissions, self.codes, name="CO2 (tonnes)").rename_axis("industry").to_csv()


def made_up(seed=0, codes=CODES):
    """Every user in the country imports the same share of a product, so the rule for imports is exact here."""
    rng = np.random.default_rng(seed)
    count = len(codes)
    use = np.column_stack([rng.uniform(0, 60 / count, (count, count)), rng.uniform(20, 60, (count, 5))])
    use[:, count + 3] = rng.uniform(-3, 3, count)
    imports = use * rng.uniform(0, 0.4, (count, 1))
    imports[:, -1] = 0
    taxes = use.sum(axis=0) * np.append(np.full(count, 0.02), [0.15, 0, 0.05, 0, 0])
    return MadeUp(list(codes), use - imports, imports, taxes, rng.uniform(1e3, 9e4, count))


def country_text(accounts='"table.csv"', more="", emissions='"emissions.csv"', goods=GOODS, unit="million EUR"):
    return (
        f'format = 1\nbenchmark_year = 2020\nunit = "{unit}"\nmodel = "tastes.toml"\n{goods}\naccounts = {accounts}\n'
        f"emission_accounts = {emissions}\n{more}\n"
    )


def long_form(tables, **dimensions):
    """Eurostat's SDMX-CSV, from tables by their flow."""
    lines = pd.concat({flow: table.stack().dropna() for flow, table in tables.items()})
    lines = lines.rename_axis(["stk_flow", "prod_na", "induse"]).rename("OBS_VALUE").reset_index()
    lines = lines.assign(**{"unit": "MIO_EUR", "geo": "AA", "TIME_PERIOD": 2020, "OBS_FLAG": ""} | dimensions)
    return lines[["unit", "stk_flow", "induse", "prod_na", "geo", "TIME_PERIOD", "OBS_VALUE", "OBS_FLAG"]]
