"""Every heading that is understood, in English and French, and those that must not be ignored."""

import functools
import re
from typing import NamedTuple

from sim.tables.words import plain_word, plain_words

_OF = "(of|de|du|dela|des|d|del)?"
_NAME = f"((name|nom){_OF})?(%s)s?(name)?"
_COUNT = (
    f"(n|no|nb|nbre?|num|number|nombre|total|effectif)?{_OF}"
    "(people|persons?|personnes|individuals|individus|subjects|sujets|pop|population)?"
    "(%s)(n|no|number|count|people|persons)?"
)
_WHAT = (
    "(survey|enquete|treatment|traitement|mda|tdm|tidc|cdti|distribution|campaign|campagne"
    "|larviciding|(vector)?control)"
)
_WHEN = f"{_WHAT}?(%s)({_OF}{_WHAT})?"
_UNIT = "((in|en|as|asa)?(percent(age)?|pct|pourcent(age)?|fraction|proportion))?"
_MF = "(mf|microfilar[a-z]{1,6}|(skin)?snips?)?"
_COVERAGE = (
    f"{_UNIT}(tauxde|mean|average)?"
    "(reported|therapeutic|epi|epidemiologic(al)?|treatment|mda|drug|ivermectin)*"
    f"(coverage|couverture)(rate|reported|rapportee|moyenne|therapeutique|epidemiologique)*"
    f"{_UNIT}"
)
_AMONG = f"({_OF}|among|in|chezles|parmiles|sur|surla)(the)?"
_EVERYONE = "((total|whole)?pop(ulation)?(totale?)?|total|all)"
_ELIGIBLE = "(pop(ulation)?|people|personnes)?(eligibles?|cibles?)(pop(ulation)?|people|persons)?"
_END = f"{_WHAT}?((%s){_OF}(year|annee)?|(year|annee){_OF}(%s))({_OF}{_WHAT})?"
_FIRST, _LAST = (
    "first|start|from|begin|started|premiere|debut",
    "last|end|to|stop|ended|derniere|fin",
)
_FLIES = "((black)?(flies|fly)(heads)?|heads|simulies|simulium|mouches|tetes)"
_POOLS = "(pools?|lots?)"

# Each column's headings, as patterns over `plain_word`. Where a table has several, the earliest
# pattern wins, and the other columns are not used.
HEADINGS: dict[str, tuple[str, ...]] = {
    # Where
    "village": (
        _NAME % "village|community|communaute" + "|communities|locationname",
        _NAME % "locality|localite|settlement|hamlet|hameau|(sentinel|survey)?(site|village)",
        _NAME % f"(capture|catching|collection|breeding)(site|point)|(site|point){_OF}capture",
        _NAME % "location|place|lieu",
    ),
    "district": (
        _NAME % "(health)?district|districtsanitaire|districtdesante",
        _NAME % "iu|implementationunit|lga|localgovernment(area)?|woreda|healthzone|zonedesante",
        _NAME % "county|prefecture|departement|cercle|admin2|unit",
    ),
    "unit": ("iuid|(implementation)?unitid",),
    "latitude": ("(gps)?lat(itude)?(dd|deg|degrees|n)?",),
    "longitude": ("(gps)?(lon|long|lng|longitude)(dd|deg|degrees|e)?",),
    # When
    "year": (_WHEN % "years?|yr|annees?|an" + "|year(treated|surveyed)|yearstreated", "periode?"),
    "date": (_WHEN % "date",),
    "month": (_WHEN % "month|mois",),
    "first_year": (_END % (_FIRST, _FIRST), "de|since|depuis"),
    "last_year": (_END % (_LAST, _LAST), "a|until|jusqua"),
    # Surveys
    "examined": (
        _COUNT % "examined|examinee?s?",
        _COUNT % "tested|testee?s|snipped|sampled|exam" + "|n|samplesize",
    ),
    "positive": (_COUNT % f"{_MF}(positives?|positifs?|pos|ve){_MF}", _COUNT % "infected|infectes"),
    "prevalence": (
        f"{_UNIT}(tauxde|crude)?{_MF}prev(alence)?(rate|brute)?{_OF}{_MF}{_UNIT}",
        f"percent{_MF}(positives?|positifs|pos)|{_MF}(positives?|positifs|pos|positivity)percent",
    ),
    "cmfl": ("cmfl(mfss|mfs|mfpersnip|mfsnip)?|cmfc",),
    "test": (
        "method2",
        "(diagnostic)?(test|method|methode|assay|technique)(used|type|utilisee?)?|diagnostics?"
        f"|diagnosis|type{_OF}test|(test|methode){_OF}diagnosti(c|que)",
    ),
    "kind_of_test": ("method1", f"(survey|exam|examination)(type|method)|(type|methode){_OF}"
                     "(survey|enquete|examen)"),
    "min_age": ("(min|minimum|lowest)age|age(min|minimum|start|from)",),
    "max_age": ("(max|maximum|highest)age|age(max|maximum|end|to)",),
    "ages": (
        f"(ages?(range|group|band|examined)?|(tranche|groupe|classe)s?{_OF}ages?)(years|ans)?",
    ),
    # Flies
    "flies": (
        _COUNT % f"{_FLIES}(tested|examined|analy[sz]ed|screened|processed|pooled|testee?s"
        f"|examinee?s|analysee?s)|(tested|examined|analy[sz]ed){_FLIES}",
        _COUNT % _FLIES,
    ),
    "pools": (_COUNT % f"{_POOLS}(tested|examined|analy[sz]ed|screened|testes|analyses)?",),
    "positive_pools": (
        _COUNT % f"(pcr)?(positive|pos|infective){_POOLS}|{_POOLS}(pcr)?(positive|positifs|pos)",
    ),
    "pool_size": (
        f"{_POOLS}size|(size|taille){_OF}{_POOLS}|{_COUNT % _FLIES}(per|par|a){_POOLS}",
    ),
    # Treatments
    "coverage": (f"{_COVERAGE}({_AMONG}{_EVERYONE}{_UNIT})?", "percenttreated|treatedpercent"),
    "eligible_coverage": (
        f"({_COVERAGE}|percent|share)({_AMONG}{_ELIGIBLE}|oftarget(ed)?(pop(ulation)?)?)"
        f"(treated)?{_UNIT}|{_ELIGIBLE}{_COVERAGE}",
    ),
    "coverage_of": ("coverageof|(coverage)?(denominator|basis)|denominateur",),
    "treated": (_COUNT % "treated|traitee?s?" + "|poptreat",),
    "total": (_COUNT % "(total|census|village)?pop(ulation)?(tot|totale?|size|recensee)?|"
              "habitants|inhabitants|census",),
    "eligible": (_COUNT % f"{_ELIGIBLE}|targetpop(ulation)?",),
    "rounds": (
        _COUNT % "(mda|treatment)?(rounds|tours|passages|cycles)" + "((per|a|each)?year|paran)?"
        "|(treatments|traitements|times|fois|mdas?)((per|a)year|paran)",
        _WHEN % "freq(uency|uence)?|periodicite|rythme" + "(peryear|paran)?",
    ),
    "round": (f"((no|n|numero){_OF})?{_WHEN % 'round|tour|passage|cycle'}(no|n|number|numero)?",),
    "drug": ("(drug|medicine|medicament|molecule|produit)s?(used|name|given|utilise)?",),
    # Vector control
    "reduction": (
        f"{_UNIT}(biting(rate)?)?(reduction|effectiveness|efficacy|efficacite)"
        f"((in|of)biting(rate)?|despiqures)?{_UNIT}",
    ),
    # ESPEN's own
    "country": ("(admin0)?iso3",),
    "requiring": ("popreq",),
    "rounds_so_far": ("cummda",),
    "recent_rounds": ("mdan",),
    "counted": ("mda",),
    "scheme": ("mdascheme",),
}  # fmt: skip

# What a column that is not understood may be about, by the words of its heading or of its cells.
_TELLING = {
    "a test": (
        r"tests?|diagnos\w*|assay|elisa|rdt|tdr|pcr|ov ?16|sero\w*|nodul\w*|palpation|snips?"
        r"|biops\w*",
        r"ov ?16|elisa|sero(log|prev|pos)\w*|nodul\w*|palpation|remo|pcr|skin snips?|biops\w*|rdt"
        r"|antibod\w*|anticorps",
    ),
    "a frequency or a round": (
        r"freq\w*|(rounds?|tours?|passages?|cycles?)\d*|times|fois|per year|par an|interval\w*"
        r"|(bi|semi)?annu[ae]l\w*|twice|semest\w*|schedule|periodicit\w*|rythme"
        r"|mdas?|tdm|doses?|distributions|campaigns?|campagnes?|treatments|traitements",
        r"(bi|semi) ?annu[ae]l\w*|twice|semestriel\w*|quarterly|trimestriel\w*|(6|six) monthly",
    ),
    "a district": (r"\w*districts?|lga|woreda|iu|implementation unit|admin ?2", None),
    "vector control": (
        r"\w*vect(or|eur)\w*|\w*larvicid\w*|insecticid\w*|spray\w*|epandage\w*|temephos|slash|vc"
        r"|lav|control|reduction",
        r"larvicid\w*|vector control|\w*vectoriel\w*",
    ),
    "a drug": (r"drugs?|medic(ine|ament)s?|mox(idectine?)?|regimen", r"mox(idectine?)?"),
    "who is counted": (r"eligib\w*|denominat\w*|ages?", r"eligibles?"),
    "a date": (r"months?|mois|(first|last|start|end) (year|date)", None),
}
_TELLING_CELL = re.compile(
    r"\b(?:{})\b".format(
        "|".join(f"(?P<_{i}>{x})" for i, (_, x) in enumerate(_TELLING.values()) if x)
    )
)
# The columns of ESPEN's downloads that sound telling, and are known not to be.
_ESPEN_EXTRAS = re.compile(
    r"(alt)?admin\d\w*|\w*ius?(id|code|adm)|passage|vectors(pp|pecies)|method0|surveytype"
    r"|\w*mda\w*"
)
_WIDER_AREA = re.compile(
    r"\b(region|province|state|etat|country|pays|zone|area|aire|\w*county|ward|kebele|canton"
    r"|commune|parish|division|arrondissement|chiefdom|focus|foyer|basin|admin ?\d)s?\b"
)
_YEARS = re.compile(r"(?<![\d])((?:19|20)\d\d(?: (?:to |a )?(?:19|20)\d\d)?)(?!\d)")
_ROUND = re.compile(r"\b(?:round|tour|passage|cycle|r|t) ?(\d)\b|\b(\d)\w{1,3} (?:round|tour)\b")
# What may have a column for each year, or for each round.
_REPEATED = (
    *("examined", "positive", "prevalence", "cmfl", "month", "test", "ages", "coverage"),
    *("eligible_coverage", "treated", "total", "eligible", "rounds", "drug"),
    *("flies", "pools", "positive_pools", "pool_size"),
)


class Meaning(NamedTuple):
    """What a heading says, such as that this is the coverage of round 2 in 2005."""

    column: str
    rank: int
    year: str = ""
    round: str = ""


@functools.cache
def _patterns() -> list[tuple[re.Pattern[str], Meaning]]:
    return [
        (re.compile(pattern), Meaning(column, rank))
        for column, patterns in HEADINGS.items()
        for rank, pattern in enumerate(patterns)
    ]


def _looked_up(word: str) -> Meaning | None:
    return next((meaning for pattern, meaning in _patterns() if pattern.fullmatch(word)), None)


@functools.lru_cache(maxsize=1024)
def meaning_of(heading: str) -> Meaning | None:
    """A heading's column, with any year or round that it names.

    >>> meaning_of("Couverture 2005 (%)")
    Meaning(column='coverage', rank=0, year='2005', round='')
    """
    if len(heading) > 100:
        return None
    if meaning := _looked_up(plain_word(heading)):
        return meaning
    words = plain_words(heading.removesuffix(".0"))
    year, turn = _YEARS.search(words), _ROUND.search(_YEARS.sub(" ", words))
    if not (year or turn) or re.search(r"\d/\d", heading):  # 2005/2006 may be one year or two
        return None
    rest = plain_word(_ROUND.sub("", _YEARS.sub(" ", words, 1), 1)).removesuffix("in")
    bare = re.fullmatch(f"{_UNIT}(y|x|year|annee|cov|couv)?{_UNIT}", rest)
    meaning = _looked_up("coverage" if bare else rest)
    if meaning is None or meaning.column not in _REPEATED:
        return None
    years = "-".join(re.findall(r"\d+", year[1])) if year else ""
    return meaning._replace(year=years, round=turn[1] or turn[2] if turn else "")


def heading_tells_of(heading: str) -> str | None:
    """What an unused column's heading suggests that it would change, if anything."""
    words = plain_words(heading)
    return next(
        (x for x, (in_it, _) in _TELLING.items() if re.search(rf"\b({in_it})\b", words)), None
    )


def cell_tells_of(text: str) -> str | None:
    """The same for one of its cells. A sentence is a remark, and tells nothing."""
    words = plain_words(text)
    found = _TELLING_CELL.search(words) if words.count(" ") < 3 else None
    return list(_TELLING)[int(str(found.lastgroup)[1:])] if found else None


def is_espen_extra(heading: str) -> bool:
    return bool(_ESPEN_EXTRAS.fullmatch(plain_word(heading)))


def is_wider_area(heading: str) -> bool:
    return bool(_WIDER_AREA.search(plain_words(heading)))
