import pytest
from systems import MODEL

from calibration import load_model, save_model
from cge import InputError


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spending = 30", "spending = -30", "goods: spending of 'b' must be at least 0"),
        ("spending = 30", "spending = nan", "goods.b.spending: input should be a finite number"),
        ("spending = 30", 'spending = "30"', "goods.b.spending: input should be a valid number"),
        ("sigma = 2.0", "sigma = inf", "nests.n.sigma"),
        ("sigma = 2.0, ", "", "nests.n: sigma is required"),
        ("income_effect", "income_efect", "goods.a: unknown key 'income_efect'. Did you mean 'income_effect'"),
        ("income_effect = 0.8", "income_effect = 0", "above 0"),
        ("income_effect = 0.8", "income_effect = 0.8, minimum = 3", "not both"),
        ("income_effect = 0.8", "minimum = 50", "below its benchmark quantity"),
        ('["b", "c"]', '["b"]', "'c' is in no nest"),
        ('["b", "c"]', '["b", "c", "d"]', "'d' has no spending"),
        ('["b", "c"]', '["b", "c", "total"]', "cycle"),
        ("format = 1", "format = 2", "format = 2 is not known"),
        ("format = 1", "", "format = 1"),
        ("[goods]", "[goods", "line 6"),
    ],
)
def test_bad_model_files(write, old, new, message):
    with pytest.raises(InputError, match=f"model.toml: .*{message}"):
        load_model(write("model.toml", MODEL.replace(old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_model_files_in_other_encodings(write, encoding):
    text = MODEL.replace('"a"', '"føde"').replace("\na =", '\n"føde" =').replace("\n", "\r\n")
    assert load_model(write("model.toml", text, encoding)).goods.loc["føde", "minimum"] == pytest.approx(10)


def test_saving_keeps_everything_and_spares_the_input(write, tmp_path):
    path = write("model.toml", MODEL + "[estimation]\nfixed = { sigma.n = 2 }\n")
    system = load_model(path)
    save_model(system, tmp_path / "copy.toml")
    copy = load_model(tmp_path / "copy.toml")
    assert copy.parameters.equals(system.parameters)
    assert (copy.benchmark_year, copy.background.restrictions) == (2012, {"fixed": {"sigma.n": 2}})
    with pytest.raises(InputError, match="is an input"):
        save_model(system, path)
