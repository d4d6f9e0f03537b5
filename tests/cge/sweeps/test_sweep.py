import pytest
from systems import base

import cge
from calibration import load_economy
from cge import Scenario


def test_sweeps_equal_single_runs():
    scenario = Scenario(taxes={"a": 1.0})
    assert cge.sweep(base(), scenario, "sigma.total", [0, 1]).table["revenue"].tolist() == pytest.approx([100 / 3, 25])
    assert cge.sweep(base(1), scenario, "taxes.a", [0, 3]).table["percent_change.a"].tolist() == pytest.approx([0, -75])
    table = cge.sweep(load_economy("two-by-two"), cge.Shock(), "endowments.household.L", [77]).table
    assert table["percent_change.household.U"].item() == pytest.approx(4.5482064)
