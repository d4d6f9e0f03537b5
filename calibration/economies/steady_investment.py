"""Scale a matrix's investment to what steady growth needs at a given rate of return."""

from collections.abc import Mapping

import pandas as pd

from calibration.economies.ledger import accounts_with_role, product_accounts
from calibration.economies.role_flows import TAXES
from cge.common.errors import InputError, check_number
from cge.equilibrium.model.capital import accumulation_rates

RATE_OF_RETURN = "rate_of_return"


def with_steady_investment(
    matrix: pd.DataFrame, roles: pd.Series, accumulation: Mapping[str, float]
) -> tuple[pd.DataFrame, str]:
    """Return the matrix with investment at (growth + depreciation)/return times capital income, and a note on that.

    Public consumption gives up what investment gains, product by product. The households save as much more, and pay
    the government as much less. This is the method of Hosoe, Gasawa and Hashimoto's textbook.
    """
    rate_of_return = check_number(accumulation[RATE_OF_RETURN], f"accumulation.{RATE_OF_RETURN}", above=0.0)
    rates = accumulation_rates({name: rate for name, rate in accumulation.items() if name != RATE_OF_RETURN})
    investors = accounts_with_role(roles, "investment")
    governments = accounts_with_role(roles, "government")
    households = accounts_with_role(roles, "households")
    if not (investors and governments):
        raise InputError(f"accumulation.{RATE_OF_RETURN} needs the roles investment and government")
    investor = investors[0]
    government = governments[0]

    if matrix.loc[accounts_with_role(roles, *TAXES), investors].any(axis=None):
        raise InputError(f"accumulation.{RATE_OF_RETURN} cannot scale investment that pays taxes of its own")
    products = product_accounts(matrix, roles)
    capital_income = matrix.loc[accounts_with_role(roles, "capital"), accounts_with_role(roles, "activities")]
    needed = (rates.growth + rates.depreciation) / rate_of_return * capital_income.to_numpy().sum()
    factor = needed / matrix.loc[products, investor].sum()
    further_investment = (factor - 1) * matrix.loc[products, investor]
    incomes = matrix.loc[households].sum(axis=1)
    further_saving = further_investment.sum() * incomes / incomes.sum()

    scaled = matrix.copy()
    scaled.loc[products, investor] += further_investment
    scaled.loc[products, government] -= further_investment
    scaled.loc[investor, households] += further_saving
    collector = next(iter(accounts_with_role(roles, "income_tax")), government)
    scaled.loc[collector, households] -= further_saving
    if collector != government:
        scaled.loc[government, collector] -= further_saving.sum()
    note = (
        f"Investment is scaled by {factor:.4g}, so that capital earns {100 * rate_of_return:g}% on a path of steady "
        "growth. Public consumption and the households' taxes make up the difference, and may so turn negative."
    )
    return scaled, note
