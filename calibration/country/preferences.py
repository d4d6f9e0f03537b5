"""Put a model's preferences on a country's benchmark, and widen its tree to all that households buy."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from calibration.accounts.findings import Findings
from cge.common.errors import InputError, listing
from cge.demand.extrapolation import SampleRange
from cge.demand.parameters import HEATING, group_by_kind
from cge.demand.system import Background, DemandSystem
from cge.demand.tree import Tree
from cge.presentation.words import label

HOUSING = "housing"
# Section 6 of the IntERACT paper: EMMA's estimates of heating's price elasticity have typically lain in this range, and
# can be read as its elasticity of substitution with housing.
_HEATING_RANGE = (0.25, 0.5)
# No source gives the substitution between the model's goods and the others, so its range is wide.
_OUTER_SIGMA = 0.5
_OUTER_RANGE = (0.0, 1.0)


@dataclass(frozen=True)
class _Nest:
    """A nest that is added to the model's tree, with its assumed σ and the range of that."""

    name: str
    children: list[str]
    sigma: float
    sigma_range: tuple[float, float]


def country_system(
    model: DemandSystem, benchmark: pd.DataFrame, running_costs: Mapping[str, float], year: int, findings: Findings
) -> DemandSystem:
    """Return the model's σ, income effects, trends and speeds on the country's goods.

    ``benchmark`` has a row for each good, and its quantity, price, tax, unit_tax and emissions. ``running_costs`` is
    the share of each good that is fares or the running of vehicles. The result keeps the uncertainty of the model's
    preferences.
    """
    outside = [good for good in benchmark.index if good not in model.tree.goods]
    clashing = [good for good in outside if good in model.tree.nests]
    if clashing:
        raise InputError(f"goods: '{clashing[0]}' is a nest of the model, and so cannot be a good")
    heating = model.kernel.heating
    nests = _added_nests(model, outside, -heating["price_elasticity"])
    tree = Tree({**model.tree.children, **{nest.name: nest.children for nest in nests}})

    parameters = group_by_kind(model.parameters)
    del parameters[HEATING]
    parameters["sigma"] |= {nest.name: nest.sigma for nest in nests}
    parameters |= {kind: benchmark[kind].to_dict() for kind in benchmark}
    if HEATING in outside:
        for speed in ("first_year", "adjustment"):
            parameters[speed][HEATING] = heating[speed]
    parameters["depreciation"] |= _mixed_depreciation(parameters["depreciation"], benchmark, running_costs, findings)
    _record_assumptions(model, outside, nests, findings)

    # The benchmark's kinds of parameter are now exact, and the model's own equation for heating is gone.
    replaced_kinds = (*benchmark.columns, HEATING)
    replaced = [name for name in model.parameters.index if name.partition(".")[0] in replaced_kinds]
    uncertainty = model.background.uncertainty.without(replaced)
    ranges = {f"sigma.{nest.name}": nest.sigma_range for nest in nests}
    spending = benchmark["quantity"] * benchmark["price"]
    background = Background(
        description=model.background.description and f"Preferences: {model.background.description}",
        uncertainty=replace(uncertainty, ranges={**uncertainty.ranges, **ranges}),
        sample=_sample_range(model, year, spending[list(model.tree.goods)].sum() / spending.sum()),
    )
    return DemandSystem(tree, parameters, year, background)


def _mixed_depreciation(
    rates: Mapping[str, float], benchmark: pd.DataFrame, running_costs: Mapping[str, float], findings: Findings
) -> dict[str, float]:
    """Return new rates of depreciation for the durable goods that also hold things which are used up at once.

    A change in the stock moves purchases by 1/δ times as much, and running costs by just as much. So the whole good
    has the rate whose inverse is the weighted mean of 1/δ and 1.
    """
    mixed = {}
    for good, rate in rates.items():
        share = running_costs[good]
        if rate and benchmark["emissions"][good]:
            # A durable is taxed when it is bought, but fuel must be taxed as it is burnt.
            mixed[good] = 0.0
            findings.rules.append(f"{good} holds fuel, and so is not treated as a durable good.")
        elif rate and share > 0:
            mixed[good] = 1 / ((1 - share) / rate + share)
            findings.rules.append(
                f"{share:.0%} of {label(good)} is fares and the running of vehicles, which are no stock. With "
                f"{rate:.1%} of the rest wearing out in a year, the whole good is given a depreciation of "
                f"{mixed[good]:.1%}."
            )
    return mixed


def _added_nests(model: DemandSystem, outside: list[str], heating_sigma: float) -> list[_Nest]:
    """Return the nests that hold the goods outside the model, from the lowest. Heating goes with housing if it can."""
    taken = {*model.tree.goods, *model.tree.nests, *outside}

    def free_name(name: str) -> str:
        return free_name(f"{name}_") if name in taken else name

    heating_range = (min(_HEATING_RANGE[0], heating_sigma), max(_HEATING_RANGE[1], heating_sigma))
    heating_range = _stated_heating_range(model.background.uncertainty.ranges) or heating_range
    nests = []
    branches = [good for good in outside if good != HEATING]
    has_home = HEATING in outside and HOUSING in outside
    if has_home:
        nests.append(_Nest(free_name("home"), [HOUSING, HEATING], heating_sigma, heating_range))
        branches[branches.index(HOUSING)] = nests[-1].name
    root = model.tree.root
    if branches:
        nests.append(_Nest(free_name("all_spending"), [root, *branches], _OUTER_SIGMA, _OUTER_RANGE))
        root = nests[-1].name
    if HEATING in outside and not has_home:
        nests.append(_Nest(free_name("with_heating"), [root, HEATING], heating_sigma, heating_range))
    return nests


def _stated_heating_range(ranges: Mapping[str, tuple[float, float]]) -> tuple[float, float] | None:
    """Return the range of σ that the model's own range for heating's price elasticity gives, if it has one."""
    if "heating.price_elasticity" not in ranges:
        return None
    lowest, highest = ranges["heating.price_elasticity"]
    return -highest, -lowest


def _record_assumptions(model: DemandSystem, outside: list[str], nests: list[_Nest], findings: Findings) -> None:
    if not outside:
        return
    described = [
        f"sigma.{nest.name} is {nest.sigma:.2g}, from {nest.sigma_range[0]:g} to {nest.sigma_range[1]:g}"
        + (", as the IntERACT paper reports for Danish heating" if HEATING in nest.children else ", by assumption")
        for nest in nests
    ]
    findings.rules.append(
        f"The model has no {listing(map(label, outside))}. Each gets an income effect of 1 and no trend, in nests that "
        f"are not estimated: {'; '.join(described)}."
    )
    if not model.background.uncertainty.estimated:
        findings.warnings.append(
            "The model has no draws or covariance, so the intervals cover only the parameters that have a range, and "
            "are too narrow. Estimate it with --posterior for intervals that can be quoted."
        )


def _sample_range(model: DemandSystem, year: int, share_of_budget: float) -> SampleRange:
    """Return the range of the model's data, with its budget shares as shares of all the country's spending."""
    sample = model.background.sample
    shares = {
        good: (low * share_of_budget, high * share_of_budget) for good, (low, high) in sample.budget_share.items()
    }
    # The sample's prices are indices from the model's benchmark, and say nothing about distances from another year.
    return SampleRange(sample.real_price if year == model.benchmark_year else {}, shares)
