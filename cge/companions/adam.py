"""ADAM's bottom-up system, from Statistics Denmark's papers GRH20110 and ABO04620.

ADAM is Statistics Denmark's macroeconometric model, and ``base`` says what a companion system is.

A good's weight is its quantity over real consumption. In logs relative to the benchmark, the desired weight is a price
term plus a trend, and the actual weight follows it by error correction. Two factors, which keep ADAM's names, make the
weights spend the budget: kbfcw scales the desired ones, and kfc the actual ones.

``weight_change`` shows the first-year effects and the adjustment speed. The other parameters and series are these:

    residual        not 0 for the goods whose common trend makes desired spending add up to the budget
    log_income      the log of real consumption per head in the benchmark, which places it on the logistic curve
    tourists        tourists' total spending, which tourist_share divides among the goods
    capital_gains   the share of a durable's expected price rise that is deducted from its user cost
    add_factor      a term that is added to the yearly change in a good's log weight
    exogenous       a quantity index that a good must follow, and NaN in the years in which it is free
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.common.indices import node_price_change
from cge.companions.base import Companion
from cge.companions.simulation import SimulatedPaths, SimulationInputs, repeat_benchmark, saturation, solve_year
from cge.demand.dynamics import error_correction_step
from cge.demand.tree import Tree

TREND_KINDS = ("income_trend", "logistic_trend", "degree_day_trend")
ESTIMATED_KINDS = (
    *TREND_KINDS,
    "price_first_year",
    "income_first_year",
    "trend_first_year",
    "adjustment",
    "autocorrelation",
)
# These are settings or follow from the data, and are not coefficients of the regressions.
_STATED_KINDS = ("growth_correction", "residual", "tourist_share", "depreciation", "interest", "capital_gains")
_KINDS = (*ESTIMATED_KINDS, *_STATED_KINDS)
# Expected inflation closes this share of its error each year.
_EXPECTATION_SPEED = 0.4
# The speeds of the consumption function, CPUXH, in ADAM's July 2017 equations.
_CONSUMPTION_FIRST_YEAR = 0.4
_CONSUMPTION_ADJUSTMENT = 0.458684


def price_terms(tree: Tree, sigma: Sequence[Term] | Array, log_price: Array) -> list[Term]:
    """Return each good's −Σ σ·log(p_node / p_parent), summed up its own branch of the tree.

    ``sigma`` is by nest, and the first axis of ``log_price`` is the nodes. The 2010 paper misprints the node's price as
    its sibling's.
    """
    terms: list[Term] = [0.0] * len(tree.layout.nodes)
    for n in reversed(range(len(tree.nests))):
        nest = len(tree.goods) + n
        for child in tree.layout.kids[n]:
            terms[child] = terms[nest] - sigma[n] * (log_price[child] - log_price[nest])
    return terms[: len(tree.goods)]


def trend_drivers(
    log_income: Term, degree_days: Term, parameters: Mapping[str, Term], has_logistic: bool
) -> dict[str, Term]:
    """Return what each kind of trend coefficient multiplies. Income and degree days are relative to the benchmark."""
    if has_logistic:
        benchmark = parameters["log_income"]
        log_saturation = np.log(saturation(benchmark + log_income, parameters) / saturation(benchmark, parameters))
    else:
        log_saturation = np.zeros_like(log_income)
    return {"income_trend": log_income, "logistic_trend": log_saturation, "degree_day_trend": np.log(degree_days)}


def weight_change(
    parameters: Mapping[str, Term], price_change: Term, income_change: Term, trend_change: Term, last_gap: Term
) -> Term:
    """Return Δlog of a good's weight, before growth correction and the AR(1) term.

    ``parameters`` holds the good's own by kind, and ``last_gap`` is last year's log of actual over desired weight.
    """
    impact = (
        parameters["price_first_year"] * price_change
        + parameters["income_first_year"] * income_change
        + parameters["trend_first_year"] * trend_change
    )
    return impact - parameters["adjustment"] * last_gap


def check_tourist_shares(shares: Array) -> None:
    """Raise an InputError unless these are shares, with the goods on the first axis."""
    if (shares < 0).any() or (np.abs(shares.sum(axis=0) - 1) > 1e-6).any():
        raise InputError("the tourists' shares must be 0 or more, and add to 1 in every year")


class Adam(Companion):
    """ADAM's system, whose variant says whether tourists are "inside" or "outside" it.

    Spending includes tourists'. With them outside, the budget is residents' alone; inside, it is everyone's.
    """

    kind = "adam"
    _variants = ("inside", "outside")

    def defaults(self) -> dict[str, float | None]:
        """Internal: return every parameter's default. Each σ must be given, and by default demand has no lags."""
        defaults: dict[str, float | None] = {f"sigma.{nest}": None for nest in self.tree.nests}
        for kind in _KINDS:
            value = 1.0 if kind in ("price_first_year", "adjustment") else 0.0
            defaults |= {f"{kind}.{good}": value for good in self.tree.goods}
        return defaults | dict.fromkeys(("tourists", "log_income", "logistic_midpoint", "logistic_steepness"), 0.0)

    def _tourist_spending(self) -> Array:
        """Return what tourists outside the system spend on each good."""
        outside = self.parameters["tourists"] if self.variant == "outside" else 0.0
        return self.of_kind("tourist_share") * outside

    def _check(self) -> None:
        if self.variant == "outside":
            check_tourist_shares(self.of_kind("tourist_share"))
        is_sold_out = self._tourist_spending() >= self.spending
        if is_sold_out.any():
            raise InputError(f"tourists would buy all of '{self.spending.index[is_sold_out][0]}'")
        depreciation = self.of_kind("depreciation")
        is_free_to_own = (depreciation > 0) & (depreciation + self.of_kind("interest") <= 0)
        if ((depreciation < 0) | (depreciation > 1) | is_free_to_own).any():
            raise InputError("depreciation must lie between 0 and 1, and with interest give a positive user cost")

    @property
    def budget(self) -> float:
        """The benchmark budget. It leaves out tourists who are outside the system."""
        return float(self.spending.sum() - self._tourist_spending().sum())

    def _series(self) -> dict[str, float]:
        series = {"population": 1.0, "degree_days": 1.0, "tourists": self.parameters["tourists"]}
        for good in self.tree.goods:
            series |= {f"add_factor.{good}": 0.0, f"exogenous.{good}": np.nan, f"efficiency.{good}": 1.0}
            if self.variant == "outside":
                series[f"tourist_share.{good}"] = self.parameters[f"tourist_share.{good}"]
            if self.parameters[f"depreciation.{good}"]:
                series[f"interest.{good}"] = self.parameters[f"interest.{good}"]
        return series

    def _modes(self) -> dict[str, tuple[str, ...]]:
        return {"trends": ("on", "off"), "growth_correction": ("off", "on"), "consumption_function": ("off", "on")}

    def _run(self, inputs: SimulationInputs) -> SimulatedPaths:
        return _Simulation(self, inputs).simulate()


class _Simulation:
    """One simulation, which fills in its paths a year at a time.

    Paths are (good, year) unless a comment says otherwise, and ``t`` is a year's index. Prices and quantities are per
    efficiency unit, and quantities leave out tourists who are outside the system.
    """

    def __init__(self, system: Adam, inputs: SimulationInputs) -> None:
        self.inputs = inputs
        self.tree = system.tree
        self.parameters = system.parameters.to_dict()
        self.by_good = {kind: system.of_kind(kind) for kind in _KINDS}
        self.sigma = system.of_kind("sigma", self.tree.nests)
        self.benchmark_spending = system.spending.to_numpy()

        # The exogenous paths.
        self.efficiency = self._series_by_good("efficiency")
        self.add_factor = self._series_by_good("add_factor")
        self.exogenous = self._series_by_good("exogenous")
        self.price = inputs.price * self._user_cost_index() / self.efficiency
        tourist_spending = inputs.series["tourists"]
        if system.variant == "outside":
            tourist_shares = self._series_by_good("tourist_share")
            check_tourist_shares(tourist_shares)
            self.tourist_quantity = tourist_shares * tourist_spending / self.price
            self.budget = inputs.budget
        else:
            self.tourist_quantity = np.zeros_like(self.price)
            self.budget = inputs.budget + tourist_spending - tourist_spending[0]

        # Demand, in benchmark money.
        year_count = len(inputs.years)
        self.benchmark = self.benchmark_spending - self.tourist_quantity[:, 0]
        self.quantity = repeat_benchmark(self.benchmark, year_count)
        self.desired = repeat_benchmark(self.benchmark, year_count)

        # Logs relative to the benchmark.
        self.log_weight = np.zeros(self.quantity.shape)
        self.log_desired_weight = np.zeros(self.quantity.shape)
        self.price_term = np.zeros(self.quantity.shape)
        self.trend = np.zeros(self.quantity.shape)
        # This is the AR(1) term, which the add factors feed.
        self.disturbance = np.zeros(self.quantity.shape)
        # This is (node, year), with the root last.
        self.log_price = np.zeros((len(self.tree.layout.nodes), year_count))

        # The rest are (year,). Income is real consumption per head.
        self.log_income = np.zeros(year_count)
        self.log_real_budget = np.zeros(year_count)
        self.log_consumption = np.zeros(year_count)
        self.kfc = np.ones(year_count)
        self.kbfcw = np.ones(year_count)

    def _series_by_good(self, kind: str) -> Array:
        """Stack one kind of input series, with zeros for the goods that have none."""
        zeros = np.zeros(len(self.inputs.years))
        return np.array([self.inputs.series.get(f"{kind}.{good}", zeros) for good in self.tree.goods])

    def _user_cost_index(self) -> Array:
        """Return a durable's depreciation + interest − a share of its expected price rise, as an index; else 1."""
        price = self.inputs.price
        expected_inflation = np.zeros_like(price)
        for t in range(1, price.shape[1]):
            surprise = price[:, t] / price[:, t - 1] - 1 - expected_inflation[:, t - 1]
            expected_inflation[:, t] = expected_inflation[:, t - 1] + _EXPECTATION_SPEED * surprise
        depreciation = self.by_good["depreciation"][:, None]
        capital_gains = self.by_good["capital_gains"][:, None] * expected_inflation
        user_cost = np.where(depreciation > 0, depreciation + self._series_by_good("interest") - capital_gains, 1.0)
        if (user_cost <= 0).any():
            raise InputError("the user cost of a durable would not be positive")
        return user_cost / user_cost[:, :1]

    def simulate(self) -> SimulatedPaths:
        """Solve each year in turn, and return the paths in natural units, with the tourists' demand added."""
        years = self.inputs.years
        goods = self.tree.goods
        for t in range(1, len(years)):
            self.quantity[:, t] = solve_year(partial(self._update, t), self.quantity[:, t - 1], years[t], goods)
        durables = np.flatnonzero(self.by_good["depreciation"]).tolist()
        return SimulatedPaths(
            quantity=(self.quantity + self.tourist_quantity) / self.efficiency,
            desired=(self.desired + self.tourist_quantity) / self.efficiency,
            price=self.price * self.efficiency,
            totals={"kfc": self.kfc, "kbfcw": self.kbfcw},
            extra={f"{goods[i]} (purchases)": self._purchases(i) for i in durables},
            warnings=tuple(
                f"The purchases of '{goods[i]}' are in efficiency units, while its stock is in natural units. Since "
                "its efficiency changes, the two cannot be compared."
                for i in durables
                if (self.efficiency[i] != 1).any()
            ),
        )

    def _purchases(self, i: int) -> Array:
        """Return an index of the purchases of durable good i, (year,).

        Services are proportional to the stock, and purchases are what keeps it up.
        """
        depreciation = self.by_good["depreciation"][i]
        stock = self.quantity[i] / self.quantity[i, 0]
        last_stock = np.append(1.0, stock[:-1])
        additions = (stock - (1 - depreciation) * last_stock) / depreciation
        # Appendix A values them at last year's price of the stock, over the mean price of the two years.
        price = self.inputs.price[i]
        last_price = np.append(1.0, price[:-1])
        purchases = additions * last_price / ((price + last_price) / 2)
        is_negative = purchases < 0
        if is_negative.any():
            raise InputError(
                f"{self.inputs.years[is_negative][0]}: the stock of '{self.tree.goods[i]}' falls faster than it wears "
                "out, so purchases would be negative"
            )
        return purchases

    def _update(self, t: int, guess: Array) -> Array:
        """Return the quantities in year t, (good,), when its price indices are weighted by a guess at them."""
        price_change = node_price_change(self.price[:, t - 1 : t + 1], guess, self.tree.layout.member)
        self.log_price[:, t] = self.log_price[:, t - 1] + price_change
        self.price_term[:, t] = price_terms(self.tree, self.sigma, self.log_price[:, t])
        consumption = self._update_consumption(t)
        self.log_income[t] = np.log(consumption / self.inputs.series["population"][t])
        has_trends = self.inputs.modes["trends"][t] == "on"
        trend_change = self._trend_change(t, has_trends)

        # The share of the budget that each good takes at a weight of 1.
        unit_share = self.price[:, t] * self.benchmark / (self.budget[0] * np.exp(self.log_price[-1, t]))
        self._update_desired_weights(t, unit_share, self.trend[:, t - 1] + trend_change, has_trends)
        self.desired[:, t] = self.benchmark * consumption * np.exp(self.log_desired_weight[:, t])
        weight = self._correct_weights(t, trend_change)
        return self._scale_to_budget(t, weight, unit_share, consumption)

    def _update_consumption(self, t: int) -> float:
        """Return an index of real consumption: the real budget, or with the consumption function, a lag of it."""
        log_real_budget = self.log_real_budget
        log_real_budget[t] = np.log(self.budget[t] / self.budget[0]) - self.log_price[-1, t]
        if self.inputs.modes["consumption_function"][t] == "on":
            self.log_consumption[t] = error_correction_step(
                self.log_consumption[t - 1],
                log_real_budget[t - 1],
                log_real_budget[t],
                _CONSUMPTION_FIRST_YEAR,
                _CONSUMPTION_ADJUSTMENT,
            )
        else:
            self.log_consumption[t] = log_real_budget[t]
        return float(np.exp(self.log_consumption[t]))

    def _trend_change(self, t: int, has_trends: bool) -> Term:
        """Return the change in each good's trend since the year before, which is 0 while trends are off."""
        two_years = slice(t - 1, t + 1)
        degree_days = self.inputs.series["degree_days"][two_years]
        has_logistic = any(self.by_good["logistic_trend"])
        drivers = trend_drivers(self.log_income[two_years], degree_days, self.parameters, has_logistic)
        if not has_trends:
            return 0.0
        return sum(self.by_good[kind] * (driver[1] - driver[0]) for kind, driver in drivers.items())

    def _update_desired_weights(self, t: int, unit_share: Array, trend: Array, has_trends: bool) -> None:
        """Make the desired weights spend the budget: by kbfcw, and by the residual goods' trend while trends run."""
        is_residual = (self.by_good["residual"] != 0) & has_trends
        untrended_share = unit_share * np.exp(self.price_term[:, t])
        if is_residual.any():
            kbfcw = 1 / untrended_share.sum()
            left_over = 1 / kbfcw - untrended_share[~is_residual] @ np.exp(trend[~is_residual])
            if left_over <= 0:
                raise InputError(
                    f"{self.inputs.years[t]}: the other goods' trends leave nothing for the residual goods"
                )
            trend = np.where(is_residual, np.log(left_over / untrended_share[is_residual].sum()), trend)
        else:
            kbfcw = 1 / (untrended_share @ np.exp(trend))
        self.kbfcw[t] = kbfcw
        self.trend[:, t] = trend
        self.log_desired_weight[:, t] = np.log(kbfcw) + self.price_term[:, t] + trend

    def _correct_weights(self, t: int, trend_change: Term) -> Array:
        """Return the weights that the error correction gives, before they are scaled to the budget."""
        change = weight_change(
            self.by_good,
            price_change=self.price_term[:, t] - self.price_term[:, t - 1],
            income_change=self.log_income[t] - self.log_income[t - 1],
            trend_change=trend_change,
            last_gap=self.log_weight[:, t - 1] - self.log_desired_weight[:, t - 1],
        )
        if self.inputs.modes["growth_correction"][t] == "on":
            change += self.by_good["growth_correction"]
        self.disturbance[:, t] = self.by_good["autocorrelation"] * self.disturbance[:, t - 1] + self.add_factor[:, t]
        return np.exp(self.log_weight[:, t - 1] + change + self.disturbance[:, t])

    def _scale_to_budget(self, t: int, weight: Array, unit_share: Array, consumption: float) -> Array:
        """Return the quantities when exogenous goods get what is set for them, and kfc scales the others to fit."""
        exogenous_total = self.exogenous[:, t] * self.benchmark_spending * self.efficiency[:, t]
        exogenous_weight = (exogenous_total - self.tourist_quantity[:, t]) / (self.benchmark * consumption)
        is_free = np.isnan(exogenous_weight)
        if not is_free.any():
            raise InputError(f"{self.inputs.years[t]}: every good is exogenous, so none can take up the budget")
        free_share = 1 - unit_share[~is_free] @ exogenous_weight[~is_free]
        kfc = free_share / (unit_share[is_free] @ weight[is_free])
        self.kfc[t] = kfc
        self.log_weight[:, t] = np.log(np.where(is_free, weight, exogenous_weight / kfc))
        return self.benchmark * consumption * np.where(is_free, kfc * weight, exogenous_weight)
