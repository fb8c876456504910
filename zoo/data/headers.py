"""What a column's header says that it holds, for `fit`, `check` and `suggest`.

No `vocabulary` is complete, so these only recognise a column or raise a doubt. A column of which they say
nothing is never taken for anything without a warning.
"""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from zoo.data import vocabulary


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
    return [*vocabulary.SYNONYMS.get(role, role).split(), *own]


def named(role: str, names: Iterable[str], aliases: Mapping[str, str] | None = None) -> list[str]:
    """The headers that are a name of the role."""
    names, known = list(names), _role_words(role, aliases or {})
    lesser = vocabulary.LESSER_SYNONYMS.get(role, "").split()
    return [name for name in names if key(name) in known] or [name for name in names if key(name) in lesser]


def counting(role: str, names: Iterable[str], aliases: Mapping[str, str]) -> list[str]:
    """The headers such as "n_prey" or "predator density"."""
    known, measures = set(_role_words(role, aliases)), {*vocabulary.MEASURES.split(), "n", "no", "of"}
    return [name for name in names if known & set(words(name)) and set(words(name)) <= known | measures]


def hints_at(role: str, name: str, aliases: Mapping[str, str] | None = None) -> bool:
    """Whether some word of a header points to the role."""
    if role == "time" and re.search(vocabulary.BROOD_YEAR, key(name)):
        return True
    if role == "class" and {"size", "class"} <= set(words(name)):
        return True
    if role == "offspring" and {"survival", "germination", "sown"} & set(words(name)):
        return False
    known = vocabulary.HINTS[role].split() if role in vocabulary.HINTS else _role_words(role, aliases or {})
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
    if not stems(name) & vocabulary.ORGANISMS:
        return False
    last = words(name)[-1]
    return bool(stems(last) & vocabulary.ORGANISMS) or has_measure(name) or last.endswith(vocabulary.LATIN_ENDINGS)


def eats(predator: str, prey: str) -> bool:
    """Whether the names are those of a familiar enemy and its food."""
    return any(
        stems(predator) & set(eaters.split()) and stems(prey) & set(eaten.split())
        for eaters, eaten in vocabulary.DIETS.items()
    )


def _is_stage(name: str, known: str) -> bool:
    """Whether a name is that of a stage, an age or a sex, and says nothing of the species."""
    if re.fullmatch(r"(n_)?(age|stage|instar)_?\d+(_?plus)?", key(name)):
        return True
    own = [
        word for word in words(name) if word not in (*vocabulary.MEASURES.split(), "n", "no", "of", "small", "large")
    ]
    return bool(own) and all(stems(word) & set(known.split()) for word in own)


def stages(names: list[str]) -> list[str]:
    """Those that name parts of one population. L, P and A together are larvae, pupae and adults."""
    letters = [name for name in names if key(name) in ("l", "p", "a")]
    if len(letters) == 3 and not any(key(name) == "b" for name in names):
        return letters
    parts = [name for name in names if _is_stage(name, " ".join([vocabulary.STAGES, *vocabulary.OWN_STAGES]))]
    return max(
        ([name for name in parts if _is_stage(name, f"{vocabulary.STAGES} {own}")] for own in vocabulary.OWN_STAGES),
        key=len,
    )


def is_season(name: str) -> bool:
    return key(name) in vocabulary.SEASONS


def is_environment(name: str) -> bool:
    """Whether a header names the weather, a dose, or something else about a place."""
    return kind(name) in ("weather", "habitat", "dose") or is_concentration(name)


def is_concentration(name: str) -> bool:
    """Whether a header names a concentration. Only its values can tell that of a drug from that of an alga."""
    return bool({"conc", "concentration"} & set(words(name))) and not stems(name) & {"cell", *vocabulary.ORGANISMS}


def is_label_or_position(name: str) -> bool:
    """Whether a header says that its numbers only tell which one it was, or where: "plate", "site no", "easting"."""
    plain = _outside_brackets(name)
    if not plain or plain in (("x",), ("y",)) or set(plain) & set(vocabulary.POSITIONS.split()):
        return True
    if hints_at("treatment", name):
        return False
    return (
        kind(name) == "label"
        or plain[-1] in f"{vocabulary.HINTS['series']} {vocabulary.HINTS['repeat']} {vocabulary.CODES}".split()
    )


def is_trait(name: str) -> bool:
    """Whether a header names something measured on one individual's body."""
    return bool(set(words(name)) & set(vocabulary.TRAITS.split()))


def counts_reads(name: str) -> bool:
    """Whether a name comes from sequencing, as "OTU_12", "reads" and "library size" do."""
    return bool(set(words(name)) & set(vocabulary.READS.split()) or re.search(vocabulary.DEPTH, key(name)))


def names_rows(name: str) -> bool:
    """Whether a cell says what the rows below it are, as "OTU ID" and "species" do, and is not one, as "OTU 1" is."""
    known = "otu asv zotu feature taxon taxa taxonomy species genus clade sample sampleid id name site plot"
    return bool(words(name)) and set(words(name)) <= set(known.split()) and not re.search(r"\d", name)


def counts_seeds_sown(name: str) -> bool:
    sown = bool({"sown", "sowed", "sowing", "seeded", "seed", "seeds"} & set(words(name)))
    return sown and "germinat" not in key(name) and kind(name) != "effort"


def is_microbe(name: str) -> bool:
    """Whether a name is that of a bacterium, or is written as sequencing pipelines write taxa."""
    return bool(re.search(vocabulary.MICROBES, name.casefold()))


def is_share(name: str) -> bool:
    """Whether a header names a share of a whole. Each species' cover is measured apart, and so is none."""
    return ("%" in name or bool(set(words(name)) & set(vocabulary.SHARES.split()))) and "cover" not in words(name)


def has_measure(name: str) -> bool:
    """Whether a header such as "vole count" says that it holds abundances."""
    return any(word in vocabulary.MEASURES.split() for word in words(name))


def is_measure(name: str) -> bool:
    """Whether a header says that, and nothing else: "CPUE", "OD600", "abundance index", but not "drought index"."""
    plain = _outside_brackets(name)
    return has_measure(name) and set(plain) <= {*vocabulary.MEASURES.split(), "size", "estimate", "mean", "total", "of"}


def is_rate(name: str) -> bool:
    """Whether a header says that effort has been allowed for already."""
    return bool({"cpue", "density", "dens", "index", "per"} & set(words(name)))


def is_place(name: str) -> bool:
    """Whether a header names a site or a replicate."""
    return bool(set(words(name)) & set(vocabulary.HINTS["series"].split()) - {"id", "row", "list", "unnamed"})


def is_block(name: str) -> bool:
    """Whether a header names the plots, batches or years into which a study's rows fall. Treatments are not such."""
    places = {*vocabulary.HINTS["series"].split(), *vocabulary.HINTS["block"].split()} - {
        "id",
        "row",
        "list",
        "unnamed",
        "treatment",
    }
    # Any other word may be something that was measured there, as in "pot_damage".
    own = {word.removesuffix("id") or word for word in words(name)} - set(vocabulary.NAMING.split())
    return bool(own) and own <= places | {f"{place}s" for place in places}


def is_one_place(name: str) -> bool:
    """Whether a header is the name of one place, as "North bay" and "Plot west" are."""
    if not words(name) or is_organism(name) or has_measure(name):
        return False
    own = words(name)
    if own[0] in vocabulary.SITE_WORDS.split() or own[-1] in vocabulary.LANDMARKS.split():
        return True
    spelled = {word for word in own if len(word) > 1}
    return bool(spelled) and spelled <= set(
        f"{vocabulary.LANDMARKS} {vocabulary.PLACE_WORDS} {vocabulary.HINTS['series']}".split()
    )


def is_weak(name: str) -> bool:
    return key(name) in vocabulary.WEAK


@lru_cache(8192)
def kind(name: str) -> str | None:
    """What other than an abundance a header names: one of `vocabulary.KINDS`, or a total."""
    every = words(name)
    if not key(name):
        return "label"
    if ("per" in every and "catch" in every) or re.search(r"(seed|fruit)s?_set$", key(name)):
        return None
    for found, pattern in vocabulary.PHRASES.items():
        if re.search(pattern, key(name)) or (found == "error" and re.match(r"S[ED][a-z]{3}|[\d.]+ ?%$", name)):
            return found
    plain = _outside_brackets(name)
    last = next((word for word in reversed(plain) if word not in vocabulary.UNITS.split()), None)
    for found, (anywhere, at_end) in vocabulary.KINDS.items():
        if set(every) & set(anywhere.split()) or last in at_end.split():
            return found
    return next(
        (found for found, own in vocabulary.FIRST_WORDS.items() if key(name).split("_")[0] in own.split()), None
    )


def are_replicates(names: list[str]) -> bool:
    """Whether columns are a plate's wells (A1, A2, B1), or numbered or lettered sites (plot 1, plot 2)."""
    wells = [found[1] for name in names if (found := re.fullmatch(r"([A-P])(?:0?[1-9]|1\d|2[0-4])", name))]
    rows = sorted(set(map(ord, wells)))
    adjacent = bool(rows) and rows[0] <= ord("H") and rows[-1] - rows[0] < 2 * len(rows)
    if adjacent and len(wells) >= 3 and 2 * len(wells) > len(names):
        return True
    pattern = rf"({'|'.join(vocabulary.HINTS['series'].split())})_?(\d+|(?<=_)[a-z]\d*)"
    numbered = [found[1] for name in names if (found := re.fullmatch(pattern, key(name))) and found[1] != "unnamed"]
    return len(numbered) > max(len(set(numbered)), len(names) / 2)


def are_numbered_species(names: list[str]) -> bool:
    """Whether columns are like sp1, sp2 or "species A"."""
    return all(re.fullmatch(r"(spp?|species|taxon)(_?\d+|_[a-z])", key(name)) for name in names)
