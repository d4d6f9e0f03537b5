"""Choose the sectors and the commodities that a reader is shown, in an economy that has helper sectors."""

from cge.equilibrium.model.network import Network


def readers_names(network: Network) -> dict[str, dict[str, str]]:
    """Return the words for each "activity" and "price" to show, by name. It is empty if all are to be shown.

    The activities are the economy's ``industries``. The prices are those of what households buy, and of the factors
    that move between industries. Those of the industries' inputs are added, except in a country, which has too many.
    """
    economy = network.economy
    if not economy.industries:
        return {}
    roles = network.roles
    prices = [*network.household_goods, *roles.labour]
    users: dict[str, int] = {}
    for name in economy.industries:
        for item in economy.sectors[name].inputs:
            users[item] = users.get(item, 0) + 1
    prices += [name for name in roles.capital if users.get(name, 0) > 1]
    if economy.country is None:
        prices += [*(item for item in users if item not in roles.capital), *roles.foreign_exchange]
        prices += [bundle for bundles in network.bundles.values() for bundle in bundles]
    activities = {
        name: f"{name} {words}" if words and words != name else name for name, words in economy.industries.items()
    }
    return {"activity": activities, "price": {str(name): str(name) for name in prices}}
