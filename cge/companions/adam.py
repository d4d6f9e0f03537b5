"""ADAM's bottom-up system, from Statistics Denmark's papers GRH20110 and ABO04620."""

from collections.abc import Mapping, Sequence

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.common.indices import node_price_change
from cge.companions.base import Companion
from cge.companions.years import Inputs, Run, saturation, settle
from cge.demand.dynamics import corrected
from cge.demand.tree import Tree

TRENDS = ("income_trend", "logistic_trend", "degree_day_trend")
ESTIMATED = (*TRENDS, "price_first_year", "income_first_year", "trend_first_year", "adjustment", "autocorrelation")
_GIVEN = ("growth_correction", "residual", "tourist_share", "depreciation", "interest", "capital_gains")
_EXPECTATION_SPEED = 0.4
# The first-year effect and the adjustment of the consumption function, CPUXH, in ADAM's July 2017 equations.
_CONSUMPTION_SPEEDS = 0.4, 0.458684


def price_term(tree: Tree, sigma: Sequence[Term] | Array, log_price: Array) -> list[Term]:
    """For each good, −Σ σ·log(p_node / p_parent) up its own branch. The 2010 paper misprints the sibling's price."""
    term: list[Term] = [0.0] * len(tree.layout.nodes)
    for n in reversed(range(len(tree.nests))):
        nest = len(tree.goods) + n
        for child in tree.layout.kids[n]:
            term[child] = term[nest] - sigma[n] * (log_price[child] - log_price[nest])
    return term[: len(tree.goods)]


def trend_drivers(log_income: Term, degree_days: Term, common: Mapping[str, Term], logistic: bool) -> dict[str, Term]:
    """What each trend coefficient multiplies. Income and degree days are relative to the benchmark."""
    curve = (
        np.log(saturation(common["log_income"] + log_income, common) / saturation(common["log_income"], common))
        if logistic
        else np.zeros_like(log_income)
    )
    return dict(zip(TRENDS, (log_income, curve, np.log(degree_days)), strict=True))


def weight_change(
    own: Mapping[str, Term], price_change: Term, income_change: Term, trend_change: Term, last_gap: Term
) -> Term:
    """Δlog of a good's weight, before growth correction and the AR(1) term."""
    impact = (
        own["price_first_year"] * price_change
        + own["income_first_year"] * income_change
        + own["trend_first_year"] * trend_change
    )
    return impact - own["adjustment"] * last_gap


class Adam(Companion):
    """Spending includes tourists'. With them outside, the budget is residents' alone; inside, it is everyone's."""

    kind = "adam"
    _variants = ("inside", "outside")

    def defaults(self) -> dict[str, float | None]:
        ones = ("price_first_year", "adjustment")
        by_good = {f"{kind}.{good}": float(kind in ones) for kind in (*ESTIMATED, *_GIVEN) for good in self.tree.goods}
        common = dict.fromkeys(("tourists", "log_income", "logistic_midpoint", "logistic_steepness"), 0.0)
        return {f"sigma.{nest}": None for nest in self.tree.nests} | by_good | common

    def _tourists(self) -> Array:
        """What tourists outside the system spend on each good."""
        outside = self.parameters["tourists"] if self.variant == "outside" else 0.0
        return self.of_kind("tourist_share") * outside

    def _check(self) -> None:
        if self.variant == "outside":
            check_shares(self.of_kind("tourist_share"))
        if (self._tourists() >= self.spending).any():
            raise InputError(f"tourists would buy all of '{self.spending.index[self._tourists() >= self.spending][0]}'")
        wear = self.of_kind("depreciation")
        if ((wear < 0) | (wear > 1) | ((wear > 0) & (wear + self.of_kind("interest") <= 0))).any():
            raise InputError("depreciation must lie between 0 and 1, and with interest give a positive user cost")

    @property
    def budget(self) -> float:
        return float(self.spending.sum() - self._tourists().sum())

    def _series(self) -> dict[str, float]:
        series = {"population": 1.0, "degree_days": 1.0, "tourists": self.parameters["tourists"]}
        for good in self.tree.goods:
            series |= {f"add_factor.{good}": 0.0, f"exogenous.{good}": np.nan, f"efficiency.{good}": 1.0}
            kinds = ["tourist_share"] if self.variant == "outside" else []
            if self.parameters[f"depreciation.{good}"]:
                kinds.append("interest")
            series |= {f"{kind}.{good}": self.parameters[f"{kind}.{good}"] for kind in kinds}
        return series

    def _modes(self) -> dict[str, tuple[str, ...]]:
        return {"trends": ("on", "off"), "growth_correction": ("off", "on"), "consumption_function": ("off", "on")}

    def _run(self, inputs: Inputs) -> Run:
        return _Simulation(self, inputs).run()


def check_shares(shares: Array) -> None:
    if (shares < 0).any() or (np.abs(shares.sum(axis=0) - 1) > 1e-6).any():
        raise InputError("the tourists' shares must be 0 or more, and add to 1 in every year")


class _Simulation:
    """Arrays are (good, year). Weights, price terms and trends are logs relative to the benchmark."""

    def __init__(self, system: Adam, inputs: Inputs) -> None:
        self.system, self.inputs, self.tree, years = system, inputs, system.tree, len(inputs.years)
        self.own = {kind: system.of_kind(kind) for kind in (*ESTIMATED, *_GIVEN)}
        self.sigma, self.common = system.of_kind("sigma", self.tree.nests), system.parameters.to_dict()
        self.efficiency, self.add_factor, self.exogenous = (
            self._by_good(kind) for kind in ("efficiency", "add_factor", "exogenous")
        )
        self.price = inputs.price * self._user_cost() / self.efficiency
        visitors, self.budget = inputs.series["tourists"], inputs.budget
        if system.variant == "outside":
            check_shares(self._by_good("tourist_share"))
            self.visitors = self._by_good("tourist_share") * visitors / self.price
        else:
            self.visitors, self.budget = np.zeros_like(self.price), inputs.budget + visitors - visitors[0]
        self.benchmark = system.spending.to_numpy() - self.visitors[:, 0]
        self.quantity, self.desired = (np.tile(self.benchmark[:, None], years) for _ in range(2))
        self.weight, self.wanted, self.term, self.trend, self.error = np.zeros((5, len(self.benchmark), years))
        self.log_price = np.zeros((len(self.tree.layout.nodes), years))
        self.income, self.real_budget, self.consumption = np.zeros((3, years))
        self.factors = {"kfc": np.ones(years), "kbfcw": np.ones(years)}

    def _by_good(self, kind: str) -> Array:
        return np.array(
            [self.inputs.series.get(f"{kind}.{good}", np.zeros(len(self.inputs.years))) for good in self.tree.goods]
        )

    def _user_cost(self) -> Array:
        """For a durable: depreciation + interest − a share of the expected price rise, as an index."""
        wear, price = self.own["depreciation"][:, None], self.inputs.price
        expected = np.zeros_like(price)
        for t in range(1, price.shape[1]):
            expected[:, t] = expected[:, t - 1] + _EXPECTATION_SPEED * (
                price[:, t] / price[:, t - 1] - 1 - expected[:, t - 1]
            )
        cost = np.where(wear > 0, wear + self._by_good("interest") - self.own["capital_gains"][:, None] * expected, 1.0)
        if (cost <= 0).any():
            raise InputError("the user cost of a durable would not be positive")
        return cost / cost[:, :1]

    def run(self) -> Run:
        for t in range(1, len(self.inputs.years)):
            self.t = t
            self.quantity[:, t] = settle(self._update, self.quantity[:, t - 1], self.inputs.years[t], self.tree.goods)
        total, purchases = self.quantity + self.visitors, {}
        for i, good in enumerate(self.tree.goods):
            # Services are proportional to the stock, and purchases are what keeps it up.
            if wear := self.own["depreciation"][i]:
                stock = self.quantity[i] / self.quantity[i, 0]
                added = (stock - (1 - wear) * np.append(1.0, stock[:-1])) / wear
                # Appendix A values them at last year's price of the stock, over the mean price of the two years.
                price, last_price = self.inputs.price[i], np.append(1.0, self.inputs.price[i, :-1])
                purchases[f"{good} (purchases)"] = added * last_price / ((price + last_price) / 2)
                if (below := purchases[f"{good} (purchases)"] < 0).any():
                    raise InputError(
                        f"{self.inputs.years[below][0]}: the stock of '{good}' falls faster than it wears out, so "
                        "purchases would be negative"
                    )
        return Run(
            total / self.efficiency,
            (self.desired + self.visitors) / self.efficiency,
            self.price * self.efficiency,
            self.factors,
            purchases,
        )

    def _update(self, guess: Array) -> Array:
        t, inputs, own, price = self.t, self.inputs, self.own, self.price[:, self.t]
        now = slice(t - 1, t + 1)
        self.log_price[:, t] = self.log_price[:, t - 1] + node_price_change(
            self.price[:, now], guess, self.tree.layout.member
        )
        real = self._real_consumption()
        self.income[t] = np.log(real / inputs.series["population"][t])
        self.term[:, t] = price_term(self.tree, self.sigma, self.log_price[:, t])
        on = inputs.modes["trends"][t] == "on"
        drivers = trend_drivers(
            self.income[now], inputs.series["degree_days"][now], self.common, any(own["logistic_trend"])
        )
        trend_change = sum(own[kind] * (values[1] - values[0]) for kind, values in drivers.items()) if on else 0.0
        # The share of the budget that each good takes at a weight of 1.
        cost = price * self.benchmark / (self.budget[0] * np.exp(self.log_price[-1, t]))
        self._balance(cost, self.trend[:, t - 1] + trend_change, on)
        self.desired[:, t] = self.benchmark * real * np.exp(self.wanted[:, t])
        change = weight_change(
            own,
            np.diff(self.term[:, now])[:, 0],
            np.diff(self.income[now]),
            trend_change,
            self.weight[:, t - 1] - self.wanted[:, t - 1],
        )
        if inputs.modes["growth_correction"][t] == "on":
            change += own["growth_correction"]
        self.error[:, t] = own["autocorrelation"] * self.error[:, t - 1] + self.add_factor[:, t]
        weight = np.exp(self.weight[:, t - 1] + change + self.error[:, t])
        given = (
            self.exogenous[:, t] * self.system.spending.to_numpy() * self.efficiency[:, t] - self.visitors[:, t]
        ) / (self.benchmark * real)
        free = np.isnan(given)
        if not free.any():
            raise InputError(f"{inputs.years[t]}: every good is exogenous, so none can take up the budget")
        kfc = self.factors["kfc"][t] = (1 - cost[~free] @ given[~free]) / (cost[free] @ weight[free])
        self.weight[:, t] = np.log(np.where(free, weight, given / kfc))
        return self.benchmark * real * np.where(free, kfc * weight, given)

    def _real_consumption(self) -> float:
        """The real budget; or, with the consumption function, an amount that follows it with a lag."""
        t, real = self.t, self.real_budget
        self.consumption[t] = real[t] = np.log(self.budget[t] / self.budget[0]) - self.log_price[-1, t]
        if self.inputs.modes["consumption_function"][t] == "on":
            self.consumption[t] = corrected(self.consumption[t - 1], real[t - 1], real[t], *_CONSUMPTION_SPEEDS)
        return float(np.exp(self.consumption[t]))

    def _balance(self, cost: Array, trend: Array, on: bool) -> None:
        """Make the desired weights spend the budget: by kbfcw, and by the residual goods' trend while trends run."""
        t, residual = self.t, (self.own["residual"] != 0) & on
        priced = cost * np.exp(self.term[:, t])
        kbfcw = self.factors["kbfcw"][t] = 1 / (priced.sum() if residual.any() else priced @ np.exp(trend))
        if residual.any():
            left = 1 / kbfcw - priced[~residual] @ np.exp(trend[~residual])
            if left <= 0:
                raise InputError(
                    f"{self.inputs.years[t]}: the other goods' trends leave nothing for the residual goods"
                )
            trend = np.where(residual, np.log(left / priced[residual].sum()), trend)
        self.trend[:, t], self.wanted[:, t] = trend, np.log(kbfcw) + self.term[:, t] + trend
