"""The English titles of industries in NACE Rev. 2 and of products in CPA, for downloads that have no codes.

They are those of the 64 industries in Eurostat's tables, and of the aggregates that it publishes beside them.
"""

import re
from difflib import get_close_matches
from functools import lru_cache

from cge.industries.classification import label_words

# Each line has a code, the industry's title, and then any other titles, such as its product's.
_TITLES = """
A | Agriculture, forestry and fishing | Products of agriculture, forestry and fishing
A01 | Crop and animal production, hunting and related service activities
A01 | Products of agriculture, hunting and related services
A02 | Forestry and logging | Products of forestry, logging and related services
A03 | Fishing and aquaculture | Fish and other fishing products; aquaculture products; support services to fishing
B | Mining and quarrying
C | Manufacturing | Manufactured products
C10-C12 | Manufacture of food products; beverages and tobacco products | Food, beverages and tobacco products
C10-C12 | Food products, beverages and tobacco products
C13-C15 | Manufacture of textiles, wearing apparel, leather and related products
C13-C15 | Textiles, wearing apparel, leather and related products | Textiles, wearing apparel and leather products
C16-C18 | Manufacture of wood, paper, printing and reproduction
C16 | Manufacture of wood and of products of wood and cork, except furniture; manufacture of articles of straw and \
plaiting materials
C16 | Wood and of products of wood and cork, except furniture; articles of straw and plaiting materials
C17 | Manufacture of paper and paper products | Paper and paper products
C18 | Printing and reproduction of recorded media | Printing and recording services
C19 | Manufacture of coke and refined petroleum products | Coke and refined petroleum products
C20 | Manufacture of chemicals and chemical products | Chemicals and chemical products
C21 | Manufacture of basic pharmaceutical products and pharmaceutical preparations
C21 | Basic pharmaceutical products and pharmaceutical preparations
C22-C23 | Manufacture of rubber and plastic products and other non-metallic mineral products
C22 | Manufacture of rubber and plastic products | Rubber and plastic products
C23 | Manufacture of other non-metallic mineral products | Other non-metallic mineral products
C24-C25 | Manufacture of basic metals and fabricated metal products, except machinery and equipment
C24 | Manufacture of basic metals | Basic metals
C25 | Manufacture of fabricated metal products, except machinery and equipment
C25 | Fabricated metal products, except machinery and equipment
C26 | Manufacture of computer, electronic and optical products | Computer, electronic and optical products
C27 | Manufacture of electrical equipment | Electrical equipment
C28 | Manufacture of machinery and equipment n.e.c. | Machinery and equipment n.e.c.
C29-C30 | Manufacture of motor vehicles, trailers, semi-trailers and of other transport equipment
C29 | Manufacture of motor vehicles, trailers and semi-trailers | Motor vehicles, trailers and semi-trailers
C30 | Manufacture of other transport equipment | Other transport equipment
C31-C33 | Manufacture of furniture; jewellery, musical instruments, toys; repair and installation of machinery and \
equipment
C31-C32 | Manufacture of furniture; other manufacturing | Furniture and other manufactured goods
C33 | Repair and installation of machinery and equipment | Repair and installation services of machinery and equipment
D | Electricity, gas, steam and air conditioning supply | Electricity, gas, steam and air conditioning
E | Water supply; sewerage, waste management and remediation activities
E36 | Water collection, treatment and supply | Natural water; water treatment and supply services
E37-E39 | Sewerage, waste management, remediation activities
E37-E39 | Sewerage services; sewage sludge; waste collection, treatment and disposal services; materials recovery \
services; remediation services and other waste management services
E37-E39 | Sewerage; waste collection, treatment and disposal activities; materials recovery; remediation activities \
and other waste management services
F | Construction | Constructions and construction works
G | Wholesale and retail trade; repair of motor vehicles and motorcycles
G | Wholesale and retail trade services; repair services of motor vehicles and motorcycles
G45 | Wholesale and retail trade and repair of motor vehicles and motorcycles
G45 | Wholesale and retail trade and repair services of motor vehicles and motorcycles
G46 | Wholesale trade, except of motor vehicles and motorcycles
G46 | Wholesale trade services, except of motor vehicles and motorcycles
G47 | Retail trade, except of motor vehicles and motorcycles
G47 | Retail trade services, except of motor vehicles and motorcycles
H | Transportation and storage | Transport and storage
H49 | Land transport and transport via pipelines | Land transport services and transport services via pipelines
H50 | Water transport | Water transport services
H51 | Air transport | Air transport services
H52 | Warehousing and support activities for transportation | Warehousing and support services for transportation
H53 | Postal and courier activities | Postal and courier services
I | Accommodation and food service activities | Accommodation and food services
J | Information and communication
J58-J60 | Publishing, motion picture, video, television programme production; sound recording, programming and \
broadcasting activities
J58 | Publishing activities | Publishing services
J59-J60 | Motion picture, video, television programme production; programming and broadcasting activities
J59-J60 | Motion picture, video and television programme production services, sound recording and music publishing; \
programming and broadcasting services
J61 | Telecommunications | Telecommunications services
J62-J63 | Computer programming, consultancy, and information service activities
J62-J63 | Computer programming, consultancy and related services; information services
K | Financial and insurance activities
K64 | Financial service activities, except insurance and pension funding
K64 | Financial services, except insurance and pension funding
K65 | Insurance, reinsurance and pension funding, except compulsory social security
K65 | Insurance, reinsurance and pension funding services, except compulsory social security
K66 | Activities auxiliary to financial services and insurance activities
K66 | Services auxiliary to financial services and insurance services
L | Real estate activities | Real estate services
L68A | Imputed rents of owner-occupied dwellings
L68B | Real estate activities excluding imputed rents | Real estate services excluding imputed rents
M | Professional, scientific and technical activities
M69-M71 | Legal and accounting activities; activities of head offices; management consultancy activities; \
architectural and engineering activities; technical testing and analysis
M69-M70 | Legal and accounting activities; activities of head offices; management consultancy activities
M69-M70 | Legal and accounting services; services of head offices; management consultancy services
M71 | Architectural and engineering activities; technical testing and analysis
M71 | Architectural and engineering services; technical testing and analysis services
M72 | Scientific research and development | Scientific research and development services
M73-M75 | Advertising and market research; other professional, scientific and technical activities; veterinary \
activities
M73 | Advertising and market research | Advertising and market research services
M74-M75 | Other professional, scientific and technical activities; veterinary activities
M74-M75 | Other professional, scientific and technical services and veterinary services
N | Administrative and support service activities
N77 | Rental and leasing activities | Rental and leasing services
N78 | Employment activities | Employment services
N79 | Travel agency, tour operator and other reservation service and related activities
N79 | Travel agency, tour operator and other reservation services and related services
N80-N82 | Security and investigation, service and landscape, office administrative and support activities
N80-N82 | Security and investigation services; services to buildings and landscape; office administrative, office \
support and other business support services
O | Public administration and defence; compulsory social security
O | Public administration and defence services; compulsory social security services
P | Education | Education services
Q | Human health and social work activities
Q86 | Human health activities | Human health services
Q87-Q88 | Residential care activities and social work activities without accommodation
Q87-Q88 | Residential care services; social work services without accommodation | Social work services
R | Arts, entertainment and recreation
R90-R92 | Creative, arts and entertainment activities; libraries, archives, museums and other cultural activities; \
gambling and betting activities
R90-R92 | Creative, arts, entertainment, library, archive, museum, other cultural services; gambling and betting \
services
R93 | Sports activities and amusement and recreation activities
R93 | Sporting services and amusement and recreation services
S | Other service activities
S94 | Activities of membership organisations | Services furnished by membership organisations
S95 | Repair of computers and personal and household goods
S95 | Repair services of computers and personal and household goods
S96 | Other personal service activities | Other personal services
T | Activities of households as employers; undifferentiated goods- and services-producing activities of households \
for own use
T | Services of households as employers; undifferentiated goods and services produced by households for own use
U | Activities of extraterritorial organisations and bodies
U | Services provided by extraterritorial organisations and bodies
"""
# Titles that differ only in spelling, or in a small word, are at least this alike.
_ALIKE = 0.93


@lru_cache(maxsize=1)
def _code_by_title() -> dict[str, str]:
    code_by_title: dict[str, str] = {}
    for line in _TITLES.strip().splitlines():
        code, *titles = line.split(" | ")
        code_by_title |= dict.fromkeys(map(label_words, titles), code)
    return code_by_title


@lru_cache(maxsize=10_000)
def code_of_title(title: str) -> str | None:
    """Return the code of the industry or product that has this title, or None."""
    # The titles of section G and of its division 45 differ only in a semicolon, which the words do not keep.
    if re.match(r"(?i)wholesale (and|&) retail trade; repair", title.strip()):
        return "G"
    words = label_words(title)
    titles = _code_by_title()
    if words in titles:
        return titles[words]
    alike = get_close_matches(words, titles, n=1, cutoff=_ALIKE) if len(words) > 20 else []
    return titles[alike[0]] if alike else None
