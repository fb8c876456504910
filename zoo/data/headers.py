"""What a column's header says that it holds: the one vocabulary of `fit`, `check` and `suggest`.

No list of words is complete, so these only recognise a column or raise a doubt. A column of which they say
nothing is never taken for anything without a warning.
"""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

SYNONYMS = {
    "offspring": "offspring n_offspring seeds seed n_seeds seed_count seed_set seed_production fitness fecundity",
    "density": "density dens bkgd_dens background_density neighbor_density competitor_density "
    "neighbors n_neighbors competitors n_competitors",
    "focal": "focal sp_focal focal_sp focal_species species sp",
    "neighbor": "neighbor neighbor_species neighbor_sp competitor competitor_species background "
    "background_species bkgd sp_bkgd",
    "stock": "stock spawners spawning_stock ssb",
    "recruits": "recruits recruitment",
    "time": "time t date year years yr month months week weeks day days hour hours generation census",
    "species": "species sp taxon",
    "abundance": "abundance count counts n population biomass",
    "prey": "prey resource hare hares",
    "predator": "predator predators consumer lynx",
}
# These count only where no column has one of the names above.
_LESSER_SYNONYMS = {
    "recruits": "rec recruit",
    "species": "spp taxa species_name species_code taxon_name common_name scientific_name",
}
# As often a sample's size, or a population's number, as an abundance.
_WEAK = ("n", "population")

_MEASURES = (
    "abundance abund count counts density dens biomass cpue index number numbers population individuals od "
    "absorbance fluorescence rfu cfu reads"
)
_TIMES = f"{SYNONYMS['time']} yearclass cohort season step minute minutes elapsed datetime timestamp doy"
_LABELS = "id row list unnamed plot subplot block site series group rep replicate treatment route transect"
_UNITS = (
    "kg g t tons tonnes mt lbs mm cm m km ha c f pct percent mean ave avg total annual min max per of no in "
    "mg ug μg ng ml l um μm nm ppm ppb level conc concentration"
)
# The words that settle it wherever they stand in a header, and those that do so only as its last: "trap nights"
# is an effort, but "night heron" is not. The first kind that fits is the column's.
_KINDS = {
    "weather": (
        "temp temperature tmin tmax tmean prec precip precipitation rainfall snowfall "
        "salinity humidity sst nao enso pdo ndvi ph",
        "rain snow wind depth elevation altitude moisture",
    ),
    "error": (
        "se sd sem cv stderr stderror stdev stddev std variance ci lci uci lcl ucl uncertainty",
        "error err var deviation lower upper lwr upr lo hi",
    ),
    "effort": (
        "effort trapnights samplesize",
        "area traps nights hooks hauls tows nets visits surveys observers quadrats plots sites transects routes "
        "samples searched surveyed sampled duration distance walked filtered",
    ),
    "catch": (
        "catch catches landings removals removed harvested culled quota",
        "harvest cull yield land bag shot killed kills take hunted",
    ),
    "dilution": ("dilution dilutions", "dil"),
    "dose": (
        "dose dosage",
        "antibiotic drug toxin toxicant pesticide herbicide insecticide fertilizer fertiliser",
    ),
    "habitat": (
        "",
        "anom anomaly sky cloud ice drought flow discharge mast height elev slope aspect canopy phosph phosphorus "
        "phosphate nitrogen nitrate nutrients oxygen turbidity conductivity",
    ),
    "time": ("", _TIMES),
    "label": ("", f"{_LABELS} set cage tank flask well lat lon latitude longitude"),
}
_BROOD_YEAR = r"^(by|broodyear|broodyr)$"
_NAMING = "id no nr num number code name study sample survey census experimental brood"
_DEPTH = r"lib(rary)?_?size|(read|seq|sequencing)_?depth"
_PHRASES = {
    "effort": r"^km$|(transect|route|net|tow)_length|sample_(size|volume)",
    "error": r"^conf_(low|high)$",
    "dilution": r"^diluted$|^dil_|transfer(red)?_(factor|fraction|ratio|volume)|(fraction|volume)_transferred",
    "time": _BROOD_YEAR,
    "label": r"(sample|subject|site|plot|mouse|animal|perturb|treatment)id$|^(individual|tag|ring|band)$",
    "total": _DEPTH,
}
# A header that begins with one of these is never taken for a species.
_FIRST_WORDS = {
    "weather": "rain",
    "effort": "area",
    "time": SYNONYMS["time"],
    "label": f"{_LABELS} lat lon latitude longitude",
    "total": "total sum",
}
HINTS = {
    "stock": "stock ssb spawners spawner spawning spawn escapement adults adult parents broodstock eggs",
    "recruits": "rec recr recruit recruits recruitment return returns progeny offspring juveniles smolts fry yoy",
    "offspring": "offspring seed seeds fruit fruits eggs flowers fitness fecundity capsules pods siliques spikelets",
    "density": "density dens neighbors competitors comp nbrs neigh neighb crowding",
    "abundance": f"{_MEASURES} n no estimate caught seen",
    "time": _TIMES,
    "offered": "offered given provided supplied presented initial initially",
    "eaten": "eaten consumed killed attacked predated parasitized parasitised",
    "species": "species sp spp taxon taxa organism",
    "focal": "focal species sp target phytometer",
    "series": f"{_LABELS} set cage tank flask well population lake station colony",
    "survey": "survey gear method",
    "log": "log ln logs",
    # These are no roles, but decide what is said of a column.
    "treatment": "treatment trt",
    "block": "quadrat tray pot bench garden field batch location locality pond chamber year yr cohort",
    "repeat": "observer visit pass occasion",
    "class": "stage lifestage instar age ageclass sizeclass sex",
    "stock name": "stock stockid population pop popid river stream creek lake run site system watershed basin",
}
_SEASONS = ("winter", "spring", "summer", "autumn", "fall")
# A place's name may begin with one of the first, end in one of the second, or be made of these and the third alone.
# Anywhere else they are as likely to be part of a species' name: lake trout, pond snail, sweet bay.
_SITE_WORDS = "site plot subplot station transect replicate rep"
_LANDMARKS = "island river creek pond reef lake"
_PLACE_WORDS = "north south east west upper lower upstream downstream inner outer bay meadow"
_POSITIONS = (
    "lat lon long lng latitude longitude easting northing utm utmx utmy coord coords xcoord ycoord position col column "
    "elev elevation altitude"
)
_CODES = "id key code no number num nr plate batch run trial strain clone line isolate genotype unit quadrat trap"
_TRAITS = "mass weight wt length len size age wing tarsus bill beak tail svl girth width dbh condition fat score"
_STAGES = "male female adult subadult yearling juvenile immature young newborn"
# The stages and sexes of one kind of organism. Cows and ewes, or tadpoles and nymphs, are two species.
_OWN_STAGES = (
    "calf calves cow bull heifer",
    "lamb ewe ram",
    "calf calves fawn hind stag doe buck",
    "kid nanny nannies billy billies doe buck",
    "foal mare stallion",
    "cub piglet sow boar",
    "pup weaner cow bull",
    "egg chick nestling fledgling hen cock",
    "egg larva larvae pupa pupae nymph instar worker queen drone",
    "egg larva larvae tadpole metamorph",
    "egg neonate nauplii copepodite",
    "seedling sapling rosette",
)
_READS = "reads otu otus asv asvs zotu amplicon"
_MICROBES = (
    r"\b[kdpcofgs]__|bacter(?!iastrum)|bacill(us|aceae)|(entero|lacto|rumino|staphylo|strepto|copro)cocc|"
    r"(pseudo|aero|xantho|sphingo|porphyro|stenotropho)monas|clostridi|vibrio|escherichia|klebsiella|prevotella|"
    r"akkermansia|blautia|roseburia|lachnospir|firmicutes"
)
_SHARES = "proportion prop percent percentage pct fraction frac share relative rel relabund freq frequency"
# Some familiar enemies, each with what it eats.
_DIETS = {
    "wolf wolves": "moose elk deer caribou reindeer bison",
    "lynx fox coyote owl kestrel stoat weasel marten": "hare rabbit vole lemming mouse mice rodent grouse",
    "lion cheetah hyena": "wildebeest zebra gazelle impala",
    "didinium": "paramecium",
    "daphnia rotifer brachionus zooplankton": "algae alga chlorella phytoplankton",
    "ladybird ladybug ladybeetle lacewing": "aphid",
    "otter": "urchin",
}
_OTHER_ORGANISMS = (
    "phyto plankton copepod diatom yeast bacteria beetle moth butterfly fly flies bee ant wasp mite spider snail crab "
    "fish trout salmon cod perch pike frog toad newt lizard bird duck goose geese sparrow warbler tit seal whale bear "
    "sheep squirrel shrew rat bat prey predator host parasitoid"
)
_ORGANISMS = set(" ".join([*_DIETS, *_DIETS.values(), _OTHER_ORGANISMS]).split())
_LATIN_ENDINGS = ("um", "ia", "ii", "ris", "ex")


def key(name: str) -> str:
    return re.sub(r"\W+", "_", name.casefold()).strip("_").replace("neighbour", "neighbor")


@lru_cache(8192)
def words(name: str) -> tuple[str, ...]:
    """ "TrapNights_2 (total)" is trap, nights, total."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return tuple(re.findall(r"[^\W\d_]+", key(spaced)))


def _outside_brackets(name: str) -> tuple[str, ...]:
    """A header's words, less any units in brackets."""
    return words(re.sub(r"\(.*?\)|\[.*?\]", "", name))


def _role_words(role: str, aliases: Mapping[str, str]) -> list[str]:
    own = [word + ending for word, meant in aliases.items() if meant == role for ending in ("", "s")]
    return [*SYNONYMS.get(role, role).split(), *own]


def named(role: str, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> list[str]:
    """The headers that are a name of the role."""
    names, known = list(names), _role_words(role, aliases or {})
    lesser = _LESSER_SYNONYMS.get(role, "").split()
    return [name for name in names if key(name) in known] or [name for name in names if key(name) in lesser]


def counting(role: str, names: Iterable[str], aliases: Mapping[str, str]) -> list[str]:
    """The headers such as "n_prey" or "predator density"."""
    known, measures = set(_role_words(role, aliases)), {*_MEASURES.split(), "n", "no", "of"}
    return [name for name in names if known & set(words(name)) and set(words(name)) <= known | measures]


def hints_at(role: str, name: str, aliases: Mapping[str, str] | None = None) -> bool:
    """Whether some word of a header points to the role."""
    if role == "time" and re.search(_BROOD_YEAR, key(name)):
        return True
    if role == "class" and {"size", "class"} <= set(words(name)):
        return True
    if role == "offspring" and {"survival", "germination", "sown"} & set(words(name)):
        return False
    known = HINTS[role].split() if role in HINTS else _role_words(role, aliases or {})
    return any(word in known for word in words(name))


def stock_and_recruits(names: list[str]) -> tuple[list[str], list[str]]:
    """The headers that may be a stock, and those that may be its recruits."""
    letters = {key(name): name for name in names}
    # Beside an I, the S and R are an epidemic's.
    if {"s", "r"} <= set(letters) and "i" not in letters:
        return [letters["s"]], [letters["r"]]
    parts = stages(names)
    if len(parts) > 2:
        names = [name for name in names if name not in parts]
    stocks = [name for name in names if hints_at("stock", name)]
    recruits = [name for name in names if hints_at("recruits", name) and name not in stocks]
    ages = [name for name in names if re.search(r"(^|_)age_?\d", key(name))]
    ages.sort(key=lambda name: (len(name), name))
    recruits = recruits or [name for name in ages[:1] if name not in stocks]
    stocks = stocks or [name for name in ages[-1:] if name not in recruits]
    return stocks, recruits


def pointing_to(role: str, names: list[str], aliases: Mapping[str, str] | None = None) -> list[str]:
    """The headers that hint at a role, alone or by the company that they keep."""
    if role in ("stock", "recruits"):
        stocks, recruits = stock_and_recruits(names)
        return stocks if role == "stock" else recruits
    return [name for name in names if hints_at(role, name, aliases)]


def stems(name: str) -> set[str]:
    """Its words, and what their singulars may be."""
    return {stem for word in words(name) for stem in (word, word.removesuffix("s"), word.removesuffix("es"))}


def is_organism(name: str) -> bool:
    """Whether a header names an organism, as "Vole count" does, and "Vole mass" does not."""
    if not stems(name) & _ORGANISMS:
        return False
    last = words(name)[-1]
    return bool(stems(last) & _ORGANISMS) or has_measure(name) or last.endswith(_LATIN_ENDINGS)


def eats(predator: str, prey: str) -> bool:
    """Whether the names are those of a familiar enemy and its food."""
    return any(
        stems(predator) & set(eaters.split()) and stems(prey) & set(eaten.split()) for eaters, eaten in _DIETS.items()
    )


def _is_stage(name: str, known: str) -> bool:
    """Whether a name is that of a stage, an age or a sex, and says nothing of the species."""
    if re.fullmatch(r"(n_)?(age|stage|instar)_?\d+(_?plus)?", key(name)):
        return True
    own = [word for word in words(name) if word not in (*_MEASURES.split(), "n", "no", "of", "small", "large")]
    return bool(own) and all(stems(word) & set(known.split()) for word in own)


def stages(names: list[str]) -> list[str]:
    """Those that name parts of one population. L, P and A together are larvae, pupae and adults."""
    letters = [name for name in names if key(name) in ("l", "p", "a")]
    if len(letters) == 3 and not any(key(name) == "b" for name in names):
        return letters
    parts = [name for name in names if _is_stage(name, " ".join([_STAGES, *_OWN_STAGES]))]
    return max(([name for name in parts if _is_stage(name, f"{_STAGES} {own}")] for own in _OWN_STAGES), key=len)


def is_season(name: str) -> bool:
    return key(name) in _SEASONS


def is_environment(name: str) -> bool:
    """Whether a header names the weather, a dose, or something else about a place."""
    return kind(name) in ("weather", "habitat", "dose") or is_concentration(name)


def is_concentration(name: str) -> bool:
    """Whether a header names a concentration. Only its values can tell that of a drug from that of an alga."""
    return bool({"conc", "concentration"} & set(words(name))) and not stems(name) & {"cell", *_ORGANISMS}


def is_label_or_position(name: str) -> bool:
    """Whether a header says that its numbers only tell which one it was, or where: "plate", "site no", "easting"."""
    plain = _outside_brackets(name)
    if not plain or plain in (("x",), ("y",)) or set(plain) & set(_POSITIONS.split()):
        return True
    if hints_at("treatment", name):
        return False
    return kind(name) == "label" or plain[-1] in f"{HINTS['series']} {HINTS['repeat']} {_CODES}".split()


def is_trait(name: str) -> bool:
    """Whether a header names something measured on one individual's body."""
    return bool(set(words(name)) & set(_TRAITS.split()))


def counts_reads(name: str) -> bool:
    """Whether a name comes from sequencing, as "OTU_12", "reads" and "library size" do."""
    return bool(set(words(name)) & set(_READS.split()) or re.search(_DEPTH, key(name)))


def names_rows(name: str) -> bool:
    """Whether a cell says what the rows below it are, as "OTU ID" and "species" do, and is not one, as "OTU 1" is."""
    known = "otu asv zotu feature taxon taxa taxonomy species genus clade sample sampleid id name site plot"
    return bool(words(name)) and set(words(name)) <= set(known.split()) and not re.search(r"\d", name)


def counts_seeds_sown(name: str) -> bool:
    sown = bool({"sown", "sowed", "sowing", "seeded", "seed", "seeds"} & set(words(name)))
    return sown and "germinat" not in key(name) and kind(name) != "effort"


def is_microbe(name: str) -> bool:
    """Whether a name is that of a bacterium, or is written as sequencing pipelines write taxa."""
    return bool(re.search(_MICROBES, name.casefold()))


def is_share(name: str) -> bool:
    """Whether a header names a share of a whole. Each species' cover is measured apart, and so is none."""
    return ("%" in name or bool(set(words(name)) & set(_SHARES.split()))) and "cover" not in words(name)


def has_measure(name: str) -> bool:
    """Whether a header such as "vole count" says that it holds abundances."""
    return any(word in _MEASURES.split() for word in words(name))


def is_measure(name: str) -> bool:
    """Whether a header says that, and nothing else: "CPUE", "OD600", "abundance index", but not "drought index"."""
    plain = _outside_brackets(name)
    return has_measure(name) and set(plain) <= {*_MEASURES.split(), "size", "estimate", "mean", "total", "of"}


def is_rate(name: str) -> bool:
    """Whether a header says that effort has been allowed for already."""
    return bool({"cpue", "density", "dens", "index", "per"} & set(words(name)))


def is_place(name: str) -> bool:
    """Whether a header names a site or a replicate."""
    return bool(set(words(name)) & set(HINTS["series"].split()) - {"id", "row", "list", "unnamed"})


def is_block(name: str) -> bool:
    """Whether a header names the plots, batches or years into which a study's rows fall. Treatments are not such."""
    places = {*HINTS["series"].split(), *HINTS["block"].split()} - {"id", "row", "list", "unnamed", "treatment"}
    # Any other word may be something that was measured there, as in "pot_damage".
    own = {word.removesuffix("id") or word for word in words(name)} - set(_NAMING.split())
    return bool(own) and own <= places | {f"{place}s" for place in places}


def is_one_place(name: str) -> bool:
    """Whether a header is the name of one place, as "North bay" and "Plot west" are."""
    if not words(name) or is_organism(name) or has_measure(name):
        return False
    own = words(name)
    if own[0] in _SITE_WORDS.split() or own[-1] in _LANDMARKS.split():
        return True
    spelled = {word for word in own if len(word) > 1}
    return bool(spelled) and spelled <= set(f"{_LANDMARKS} {_PLACE_WORDS} {HINTS['series']}".split())


def is_weak(name: str) -> bool:
    return key(name) in _WEAK


@lru_cache(8192)
def kind(name: str) -> str | None:
    """What other than an abundance a header names: one of `_KINDS`, or a total."""
    every = words(name)
    if not key(name):
        return "label"
    if ("per" in every and "catch" in every) or re.search(r"(seed|fruit)s?_set$", key(name)):
        return None
    for found, pattern in _PHRASES.items():
        if re.search(pattern, key(name)) or (found == "error" and re.match(r"S[ED][a-z]{3}|[\d.]+ ?%$", name)):
            return found
    plain = _outside_brackets(name)
    last = next((word for word in reversed(plain) if word not in _UNITS.split()), None)
    for found, (anywhere, at_end) in _KINDS.items():
        if set(every) & set(anywhere.split()) or last in at_end.split():
            return found
    return next((found for found, own in _FIRST_WORDS.items() if key(name).split("_")[0] in own.split()), None)


def are_replicates(names: list[str]) -> bool:
    """Whether columns are a plate's wells (A1, A2, B1), or numbered or lettered sites (plot 1, plot 2)."""
    wells = [found[1] for name in names if (found := re.fullmatch(r"([A-P])(?:0?[1-9]|1\d|2[0-4])", name))]
    rows = sorted(set(map(ord, wells)))
    adjacent = bool(rows) and rows[0] <= ord("H") and rows[-1] - rows[0] < 2 * len(rows)
    if adjacent and len(wells) >= 3 and 2 * len(wells) > len(names):
        return True
    pattern = rf"({'|'.join(HINTS['series'].split())})_?(\d+|(?<=_)[a-z]\d*)"
    numbered = [found[1] for name in names if (found := re.fullmatch(pattern, key(name))) and found[1] != "unnamed"]
    return len(numbered) > max(len(set(numbered)), len(names) / 2)


def are_numbered_species(names: list[str]) -> bool:
    """Whether columns are like sp1, sp2 or "species A"."""
    return all(re.fullmatch(r"(spp?|species|taxon)(_?\d+|_[a-z])", key(name)) for name in names)
