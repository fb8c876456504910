"""The words by which `headers` recognises a column. Most lists are one string, with spaces between the words."""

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
LESSER_SYNONYMS = {
    "recruits": "rec recruit",
    "species": "spp taxa species_name species_code taxon_name common_name scientific_name",
}
# As often a sample's size, or a population's number, as an abundance.
WEAK = ("n", "population")

MEASURES = (
    "abundance abund count counts density dens biomass cpue index number numbers population individuals od "
    "absorbance fluorescence rfu cfu reads"
)
_TIMES = f"{SYNONYMS['time']} yearclass cohort season step minute minutes elapsed datetime timestamp doy"
_LABELS = "id row list unnamed plot subplot block site series group rep replicate treatment route transect"
UNITS = (
    "kg g t tons tonnes mt lbs mm cm m km ha c f pct percent mean ave avg total annual min max per of no in "
    "mg ug μg ng ml l um μm nm ppm ppb level conc concentration"
)
# The words that settle it wherever they stand in a header, and those that do so only as its last: "trap nights"
# is an effort, but "night heron" is not. The first kind that fits is the column's.
KINDS = {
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
BROOD_YEAR = r"^(by|broodyear|broodyr)$"
NAMING = "id no nr num number code name study sample survey census experimental brood"
DEPTH = r"lib(rary)?_?size|(read|seq|sequencing)_?depth"
PHRASES = {
    "effort": r"^km$|(transect|route|net|tow)_length|sample_(size|volume)",
    "error": r"^conf_(low|high)$",
    "dilution": r"^diluted$|^dil_|transfer(red)?_(factor|fraction|ratio|volume)|(fraction|volume)_transferred",
    "time": BROOD_YEAR,
    "label": r"(sample|subject|site|plot|mouse|animal|perturb|treatment)id$|^(individual|tag|ring|band)$",
    "total": DEPTH,
}
# A header that begins with one of these is never taken for a species.
FIRST_WORDS = {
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
    "abundance": f"{MEASURES} n no estimate caught seen",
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
SEASONS = ("winter", "spring", "summer", "autumn", "fall")
# A place's name may begin with one of the first, end in one of the second, or be made of these and the third alone.
# Anywhere else they are as likely to be part of a species' name: lake trout, pond snail, sweet bay.
SITE_WORDS = "site plot subplot station transect replicate rep"
LANDMARKS = "island river creek pond reef lake"
PLACE_WORDS = "north south east west upper lower upstream downstream inner outer bay meadow"
POSITIONS = (
    "lat lon long lng latitude longitude easting northing utm utmx utmy coord coords xcoord ycoord position col column "
    "elev elevation altitude"
)
CODES = "id key code no number num nr plate batch run trial strain clone line isolate genotype unit quadrat trap"
TRAITS = "mass weight wt length len size age wing tarsus bill beak tail svl girth width dbh condition fat score"
STAGES = "male female adult subadult yearling juvenile immature young newborn"
# The stages and sexes of one kind of organism. Cows and ewes, or tadpoles and nymphs, are two species.
OWN_STAGES = (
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
READS = "reads otu otus asv asvs zotu amplicon"
MICROBES = (
    r"\b[kdpcofgs]__|bacter(?!iastrum)|bacill(us|aceae)|(entero|lacto|rumino|staphylo|strepto|copro)cocc|"
    r"(pseudo|aero|xantho|sphingo|porphyro|stenotropho)monas|clostridi|vibrio|escherichia|klebsiella|prevotella|"
    r"akkermansia|blautia|roseburia|lachnospir|firmicutes"
)
SHARES = "proportion prop percent percentage pct fraction frac share relative rel relabund freq frequency"
# Some familiar enemies, each with what it eats.
DIETS = {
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
ORGANISMS = set(" ".join([*DIETS, *DIETS.values(), _OTHER_ORGANISMS]).split())
LATIN_ENDINGS = ("um", "ia", "ii", "ris", "ex")
