"""The shipped key from products (CPA) to the purposes that households buy them for (COICOP 1999).

It is model-labelled, which means that a language model made it, and no statistics office. Each product goes whole to
its main purpose, so the key is only as fine as the table's products.
"""

from calibration.accounts.national_accounts import HouseholdPurchases
from cge.industries.codes import Extent, extent_of, first_class, lies_within

TRADE = "trade"
"""The purpose of wholesale and retail trade, whose margins belong to the goods that are sold."""

# The narrowest code that holds a product counts.
_PURPOSE_OF_PRODUCTS = {
    "01-03": "011",  # Farm products and fish: food
    "02": "0454",  # Forestry: firewood
    "05-09": "0454",  # Mining: solid fuels
    "06": "0452",  # Oil and gas extraction: gas
    "08": "093",  # Quarrying: gardens
    "10-12": "011",  # Food
    "11": "021",  # Drinks: alcohol
    "11.07": "012",  # Soft drinks
    "12": "022",  # Tobacco
    "13-15": "031",  # Clothing and leather
    "13": "052",  # Textiles: household textiles
    "16-18": "095",  # Wood, paper and printing: books and stationery
    "16": "051",  # Wood: furnishings
    "17": "1213",  # Paper: personal care
    "19": "0722",  # Refined petroleum: motor fuel
    "20": "0561",  # Chemicals: cleaning goods
    "21": "061",  # Medicines
    "22-25": "054",  # Plastics, glass and metal: utensils
    "26": "0911",  # Electronics: audio-visual equipment
    "27": "053",  # Electrical equipment: household appliances
    "28": "055",  # Machinery: tools
    "29-30": "071",  # Vehicles
    "31-33": "051",  # Furniture
    "32": "123",  # Other manufactures: personal effects
    "35": "045",  # Electricity, gas and heat together
    "35.1": "0451",  # Electricity
    "35.2-3": "0452",  # Gas and heat
    "36-39": "044",  # Water and waste
    "41-43": "043",  # Construction: repair of the dwelling
    "45-47": TRADE,  # Wholesale and retail trade
    "45": "0723",  # Motor trade: repair of vehicles
    "49-51": "073",  # Transport services
    "52": "0724",  # Support for transport: parking and tolls
    "53": "081",  # Post
    "55-56": "11",  # Restaurants and hotels
    "58-60": "094",  # Film and broadcasting: cultural services
    "58": "095",  # Publishing: books and newspapers
    "61-63": "083",  # Telecommunications and computing
    "64-66": "126",  # Financial services
    "65": "125",  # Insurance
    "68": "041",  # Real estate: rents
    "69-82": "127",  # Business services: other services
    "79": "096",  # Travel agents: package holidays
    "84": "127",  # Public administration: other services
    "85": "10",  # Education
    "86-88": "062",  # Health
    "87-88": "124",  # Social work
    "90-93": "094",  # Arts and sport
    "94-96": "127",  # Associations and repairs: other services
    "96": "1211",  # Personal services: hairdressing
    "97-98": "0562",  # Domestic staff
    "99": "127",  # Extraterritorial bodies: other services
}
# Where a bridge has these purposes whole, their products tell the parts apart. "" is any other product.
_PARTS_OF_PURPOSES = {
    # Home energy: electricity, gas, liquid fuels and solid fuels.
    "045": {"35.1": "0451", "35.2-3": "0452", "06": "0452", "35": "045", "19": "0453", "": "0454"},
    # The running of vehicles: motor fuel, and the rest.
    "072": {"19": "0722", "": "0723"},
    # Miscellaneous: manufactured goods, and services.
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


def is_fare_or_running_cost(purpose: str) -> bool:
    """Tell whether a purpose is transport services or the running of vehicles, which recipes put with cars."""
    return purpose.startswith(("072", "073"))
