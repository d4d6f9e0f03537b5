"""The file that keeps industries' estimated elasticities of substitution, as draws from each one's posterior."""

from collections.abc import Collection, Mapping
from typing import Annotated, Literal, NamedTuple

import pandas as pd
import tomli_w
from pydantic import Field

from calibration.storage.provenance import ProvenanceSchema, provenance_keys, provenance_of_file
from calibration.storage.reading import PathLike, as_path
from calibration.storage.schema import FORMAT, Schema, read_toml, validate_content
from calibration.storage.writing import write_signed
from cge.common.errors import InputError, errors_located_at
from cge.common.provenance import Provenance, input_paths
from cge.demand.tree import Tree


class _Industry(Schema):
    """One entry of [industries]: the draws of each nest's σ, all in the same order, and how far to trust them."""

    has_mixed: bool = True
    has_modes: bool = False
    mostly_prior: list[str] = []
    sigma: dict[str, Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=2)]]


class _EstimatesFile(ProvenanceSchema):
    """The keys of the file."""

    estimates: Literal["industries"]
    nests: dict[str, list[str]]
    industries: dict[str, _Industry]


class SavedEstimates(NamedTuple):
    """Industries' estimates.

    Attributes:
        tree: The nests that were estimated.
        draws: For each industry, a table with a row for each draw and a column for each nest's σ.
        unmixed: The industries whose chains have not mixed, so that their draws cannot be relied on.
        with_modes: The industries whose draws combine separate modes.
        mostly_prior: Each industry and nest whose σ the data have hardly narrowed.
        provenance: The data's source and caveats.
    """

    tree: Tree
    draws: Mapping[str, pd.DataFrame]
    unmixed: list[str]
    with_modes: list[str]
    mostly_prior: list[tuple[str, str]]
    provenance: Provenance

    def warnings(self, industries: Collection[str]) -> list[str]:
        """Warn of those among these industries whose estimates rest on separate modes, or mostly on the prior."""
        warnings = []
        if with_modes := [name for name in self.with_modes if name in industries]:
            warnings.append(
                f"These industries' estimates combine separate modes, so a median may stand for only one of them: "
                f"{'; '.join(with_modes)}."
            )
        if mostly_prior := [f"{nest} in {name}" for name, nest in self.mostly_prior if name in industries]:
            warnings.append(f"The data hardly narrow the prior of these elasticities: {'; '.join(mostly_prior)}.")
        return warnings


def save_industry_estimates(estimates: SavedEstimates, path: PathLike) -> None:
    """Write the estimates as TOML, with a line for the draws of each σ."""
    header = {"format": FORMAT, "estimates": "industries", **provenance_keys(estimates.provenance)}
    text = tomli_w.dumps(header | {"nests": dict(estimates.tree.children)})
    for industry, draws in estimates.draws.items():
        caveats = {
            "has_mixed": industry not in estimates.unmixed,
            "has_modes": industry in estimates.with_modes,
            "mostly_prior": [nest for name, nest in estimates.mostly_prior if name == industry],
        }
        text += "\n" + tomli_w.dumps({"industries": {industry: caveats}})
        for nest, values in draws.items():
            # The library quotes the nest's name, but would write a line for each number.
            key = tomli_w.dumps({nest: 0}).removesuffix("0\n")
            text += f"sigma.{key}{values.round(5).tolist()}\n"
    write_signed(path, text, "estimates of industries", input_paths(estimates.provenance))


def load_industry_estimates(path: PathLike) -> SavedEstimates:
    """Read and check a file of industries' estimates."""
    with errors_located_at(path):
        content = read_toml(as_path(path))
        if "estimates" not in content:
            raise InputError("it holds no estimates of industries. Make them with cge estimate --by-industry --save.")
        file = validate_content(_EstimatesFile, content)
        tree = Tree(file.nests)
        for name, industry in file.industries.items():
            if set(industry.sigma) != set(tree.nests) or len(set(map(len, industry.sigma.values()))) > 1:
                raise InputError(f"industries.{name} needs equally many draws of sigma for each of the nests")
        return SavedEstimates(
            tree=tree,
            draws={name: pd.DataFrame(industry.sigma) for name, industry in file.industries.items()},
            unmixed=[name for name, industry in file.industries.items() if not industry.has_mixed],
            with_modes=[name for name, industry in file.industries.items() if industry.has_modes],
            mostly_prior=[(name, nest) for name, industry in file.industries.items() for nest in industry.mostly_prior],
            provenance=provenance_of_file(file, as_path(path)),
        )
