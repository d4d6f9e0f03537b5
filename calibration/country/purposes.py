"""The shipped key from products (CPA) to the purposes that households buy them for (COICOP 1999).

It is model-labelled. Each product goes whole to its main purpose, so it is only as fine as the table's products.
"""

from calibration.accounts.national_accounts import HouseholdPurchases
from cge.industries.codes import Extent, extent_of, first_class, lies_within

TRADE = "trade"
"""The purpose of wholesale and retail trade, whose margins belong to the goods that are sold."""

_PURPOSE_OF_PRODUCTS = {
    "01-03": "011", "02": "0454", "05-09": "0454", "06": "0452", "08": "093",
    "10-12": "011", "11": "021", "11.07": "012", "12": "022",
    "13-15": "031", "13": "052", "16-18": "095", "16": "051", "17": "1213",
    "19": "0722", "20": "0561", "21": "061", "22-25": "054",
    "26": "0911", "27": "053", "28": "055", "29-30": "071", "31-33": "051", "32": "123",
    "35": "045", "35.1": "0451", "35.2-3": "0452", "36-39": "044", "41-43": "043",
    "45-47": TRADE, "45": "0723", "49-51": "073", "52": "0724", "53": "081", "55-56": "11",
    "58-60": "094", "58": "095", "61-63": "083", "64-66": "126", "65": "125", "68": "041",
    "69-82": "127", "79": "096", "84": "127", "85": "10", "86-88": "062", "87-88": "124",
    "90-93": "094", "94-96": "127", "96": "1211", "97-98": "0562", "99": "127",
}  # fmt: skip
# Where a bridge has these purposes whole, their products tell the parts apart. "" is any other product.
_PARTS_OF_PURPOSES = {
    "045": {"35.1": "0451", "35.2-3": "0452", "06": "0452", "35": "045", "19": "0453", "": "0454"},
    "072": {"19": "0722", "": "0723"},
    "12": {"13-32": "123", "": "12"},
}


def _narrowest(table: dict[str, str], product: Extent) -> str | None:
    """Return the value of the narrowest code that holds the whole product, or None."""
    holders = [code for code in table if lies_within(product, extent_of(code))]
    return table[min(holders, key=lambda code: extent_of(code).bit_count())] if holders else None


def main_purpose(product: Extent) -> str:
    """Return a product's purpose, or "" if it has no code of CPA. A very wide product goes with its first class."""
    if not product:
        return ""
    return (
        _narrowest(_PURPOSE_OF_PRODUCTS, product) or _narrowest(_PURPOSE_OF_PRODUCTS, 1 << first_class(product)) or ""
    )


def item_purposes(purchases: HouseholdPurchases) -> list[str]:
    """Return each item's finest known purpose: the bridge's, split by product, or else the shipped one."""
    purposes = []
    for purpose, product in zip(purchases.purposes, purchases.product, strict=True):
        extent = purchases.products.extents[product] if product >= 0 else 0
        if not purpose:
            purpose = main_purpose(extent)
        elif extent and purpose in _PARTS_OF_PURPOSES:
            parts = _PARTS_OF_PURPOSES[purpose]
            purpose = _narrowest(parts, extent) or parts[""]
        purposes.append(purpose)
    return purposes


def is_motor_fuel(purpose: str) -> bool:
    """Tell whether a purpose is motor fuel, or all the running of vehicles where that is not split."""
    return purpose == "072" or purpose.startswith("0722")


def is_heating_fuel(purpose: str) -> bool:
    """Tell whether a purpose is a fuel that is burnt at home, or all home energy where that is not split."""
    return purpose == "045" or purpose.startswith(("0452", "0453", "0454"))


def is_energy(purpose: str) -> bool:
    """Tell whether a purpose is home energy or motor fuel."""
    return purpose.startswith("045") or is_motor_fuel(purpose)
