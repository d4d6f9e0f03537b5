import numpy as np
import pytest
from numpy.testing import assert_allclose
from systems import base

from calibration import load_model, match_elasticities
from cge import InputError


def test_minima_as_levels_are_in_units_of_quantity():
    assert base(minimum={"c": 4}, price={"c": 2}).goods.loc["c", "income_effect"] == pytest.approx(0.6)


def test_frisch_parameter_gives_its_income_elasticities():
    wanted = {"a": 0.6, "b": 1.2, "c": 1.7}
    system = base(income_elasticity=wanted, frisch=-2)
    assert system.elasticities().income_elasticity.to_dict() == pytest.approx(wanted)
    assert system.goods["minimum"].sum() == pytest.approx(50)
    with pytest.raises(InputError, match="Engel"):
        base(income_elasticity=wanted | {"a": 0.9}, frisch=-2)


@pytest.mark.parametrize("kind", ["compensated", "uncompensated"])
def test_sigmas_come_back_from_their_elasticities(kind):
    truth = load_model("interact-no-trend")
    targets = dict(zip(truth.tree.goods, np.diag(getattr(truth.elasticities(), kind)), strict=True))
    found = match_elasticities(truth.with_parameters({"sigma": 1}), targets, compensated=kind == "compensated")
    assert_allclose(found.system.sigma, truth.sigma, atol=1e-8)
    assert not found.warnings


def test_targets_that_leave_a_choice_or_cannot_be_met():
    found = match_elasticities(base(n=0.7), {"a": -0.4})
    assert found.system.sigma.to_dict() == pytest.approx({"total": 0.8, "n": 0.7})
    assert "do not determine sigma of n" in found.warnings[0]
    assert "cannot meet" in match_elasticities(base(), {"a": 0.4, "b": -1}).warnings[0]
