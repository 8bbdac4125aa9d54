"""Every heading that is understood, in English, French, Spanish and Portuguese.

The patterns are over `plain_word`: lower case, without accents, spaces or punctuation.
"""

import functools
import re
from typing import NamedTuple

from sim.tables import subjects
from sim.tables.words import plain_word, plain_words

_OF = "(of|de|du|dela|des|d|del|da|do|dos|das|delos|delas)?"
_PEOPLE = (
    "people|persons?|individuals|subjects|pop|population|children|adults|personnes|individus|sujets"
    "|ninos|enfants|criancas|adult[eo]s|personas|pessoas|individuos|poblacion|populacao"
)
_EVENT = (
    "(survey|enquete|encuesta|inquerito|evaluacion|treatment|traitement|trata(mi|m)ento|mda|tdm"
    "|tidc|cdti|distribution|campaign|campagne|campan?h?a|larviciding|(vector)?control)"
)
_UNIT = (
    "((in|en|em|as|asa)?(percent(age|agem)?|pct|pourcent(age)?|porcenta(je|gem)|fraction"
    "|proportion))?"
)


def _name_of(thing: str) -> str:
    return f"((name|nom|nombre|nome){_OF})?({thing})s?(name|surveyed)?"


def _count_of(things: str) -> str:
    number = "n|no|nb|nbre?|nro|num|number|nombre|numero|total|effectif"
    return f"({number})?{_OF}({_PEOPLE})?({things})(n|no|number|count|people|persons)?"


def _time_of(time: str) -> str:
    return f"{_EVENT}?({time})({_OF}{_EVENT})?"


def _year_of(end: str) -> str:
    year = "(year|annee|ano)"
    return f"{_EVENT}?(({end}){_OF}{year}?|{year}{_OF}({end}))({_OF}{_EVENT})?"


_MF = "(mf|microfilar[a-z]{1,6}|(skin)?snips?)?"
_POSITIVE = "(positives?|positifs?|positiv[oa]s?|pos)"
_TESTED = (
    "(tested|examined|analy[sz]ed|screened|(teste|examine|analyse)e?s"
    "|(examin|anali[sz]|test|process?)ad[oa]s)"
)
_FLIES = "((black)?(flies|fly)(heads)?|heads|simulies|simulium|mouches|tetes|moscas|simulide?os)"
_POOLS = "(pools?|lots?|lotes?|grupos)"
_COVERAGE = (
    f"{_UNIT}(tauxde|tasade|taxade|de|mean|average)?(oncho(cerciasis)?)?"
    "(reported|therapeutic|epi|epidemiologic(al)?|treatment|mda|drug|ivermectin)*"
    "(coverage|couverture|cobertura)(rate|reported|rapportee|reportada|moyenne|therapeutique"
    f"|terapeutica|epidemiologi(que|ca)|d[eo]trata(mi|m)ento|oncho)*{_UNIT}"
)
_AMONG = f"({_OF}|among|in|chezles|parmiles|sur|surla|en|entre)(the)?"
_POPULATION = "(pop(ulation)?|poblacion|populacao)"
_EVERYONE = f"((total|whole)?{_POPULATION}(totale?)?|total|all)"
_ELIGIBLE = f"({_PEOPLE})?(el[ie]gibles?|elegive(l|is)|cibles?|alvo|objetivo)({_PEOPLE})?"
_A_YEAR = "((per|a|each)year|paran|(por|al)ano)"

# Each column's headings. Where a table has several, the earliest pattern wins, and the other
# columns are not used.
HEADINGS: dict[str, tuple[str, ...]] = {
    # Where
    "village": (
        _name_of("village|community|communaute|comunidade?|aldei?a") + "|communities|locationname",
        _name_of("locality|localite|localidade?|settlement|hamlet|hameau|pueblo|povoacao|caserio"),
        _name_of("(sentinel|survey)?(site|village)|sitio|comunidad(es)?centinela"),
        _name_of(f"(capture|catching|collection|breeding)(site|point)|(site|point){_OF}capture"),
        _name_of("location|place|lieu|lugar"),
    ),
    "district": (
        _name_of("(health)?district|districtsanitaire|districtdesante|distrito(sanitario)?"),
        _name_of("iu|implementationunit|lga|localgovernment(area)?|woreda|healthzone|zonedesante"),
        _name_of("county|prefecture|departement|cercle|admin2|unit|municipio|municipality"),
        _name_of("admin(istrative)?level2((implementation)?unit)?|org(ani[sz]ation)?unit"),
    ),
    "unit": ("iuid|(implementation)?unitid",),
    "latitude": ("(gps)?lat(itude?)?(dd|deg|(decimal)?degrees|n)?",),
    "longitude": ("(gps)?(lon|long|lng|longitude?)(dd|deg|(decimal)?degrees|e)?",),
    # When
    "year": (
        _time_of("years?|yr|annees?|an|anos?|anio") + "|year(treated|surveyed)|yearstreated"
        f"|date{_OF}{_EVENT}year",
        "period[eo]?(name)?",
        "period(id|code)",
    ),
    "date": (_time_of("date|fecha|data"),),
    "month": (_time_of("month|mois|mes") + f"|date{_OF}{_EVENT}months?",),
    "first_year": (
        _year_of("first|start|from|begin|started|premiere|debut|inicio|inicial|primer|primeiro"),
        "de|since|depuis|desde",
    ),
    "last_year": (
        _year_of("last|end|to|stop|ended|derniere|fin|final|fim|ultimo"),
        "a|until|jusqua|hasta|ate",
    ),
    "disease": (_name_of("disease|ntd|maladie|mtn|enfermedad|doenca|targetdisease"),),
    # Surveys
    "examined": (
        _count_of("examined|examinee?s?|examinad[oa]s"),
        _count_of("tested|testee?s|testad[oa]s|evaluad[oa]s|avaliad[oa]s|snipped|sampled|exam"
                  "|muestread[oa]s"),
        f"n|effectif|samplesize|(taille|tamanh?o){_OF}(l?echantillon|muestra|amostra)",
    ),
    "positive": (
        _count_of(f"(test|tested|casos|cas)?{_MF}{_POSITIVE}{_MF}"),
        _count_of("infected|infectes|infec?tad[oa]s"),
    ),
    "prevalence": (
        f"{_UNIT}(tauxde|crude)?{_MF}prev(alence|alencia)?(rate|brute)?{_OF}{_MF}{_UNIT}",
        f"percent{_OF}{_MF}{_POSITIVE}|{_MF}({_POSITIVE}|positivity|positividade?)percent",
    ),
    "cmfl": ("cmfl(mfss|mfs|mfpersnip|mfsnip)?|cmfc",),
    "test": (
        "method2",
        "(diagnostic)?(teste?|prueba|method|methode|metodo|assay|technique|tecnica)"
        f"(used|type|utilisee?)?|diagnostic[os]?|diagnosis|(type|tipo){_OF}(teste?|prueba)"
        f"|(test|methode?|metodo|prueba){_OF}diagnosti(c[oa]?|que)",
    ),
    "kind_of_test": (
        "method1",
        "(survey|exam|examination)(type|method)"
        f"|(type|methode|tipo){_OF}(survey|enquete|examen?|encuesta|inquerito)",
    ),
    "min_age": ("(min|minimum|lowest)age|(age|edad|idade)(min|minimum|minima|start|from)",),
    "max_age": ("(max|maximum|highest)age|(age|edad|idade)(max|maximum|maxima|end|to)",),
    "ages": (
        f"(ages?(range|group|band)?(examined|surveyed)?|(grupo|faixa)etari[oa]"
        f"|((tranche|groupe|classe|grupo|rango)s?{_OF})?(ages?|edad(es)?|idades?))"
        "(years|ans|anos|minmax)?",
    ),
    "sex": ("sex[eo]?|gender|genero|genre",),
    "pcr_negative": (
        _count_of("(skin)?(snip)?pcr(negati[a-z]+|neg)|(negati[a-z]+|cleared)(by|par|por)?pcr"),
    ),
    "all_tested": (f"(all|tous|todos)(les|los|os)?({_PEOPLE})?({_TESTED}|testes|examines)",),
    # Flies
    "flies": (
        _count_of(f"{_FLIES}({_TESTED}|processed|pooled)|{_TESTED}{_FLIES}"),
        _count_of(_FLIES),
    ),
    "pool": (f"((no|n|numero|id|code){_OF})?(pool|lote?|grupo)(no|nr|n|num|number|id|code|name)?",),
    "pools": (_count_of(f"{_POOLS}{_TESTED}?"),),
    "positive_pools": (
        _count_of(f"(pcr)?({_POSITIVE}|infective)(head)?{_POOLS}|(head)?{_POOLS}(pcr)?{_POSITIVE}"),
    ),
    "result": ("(o150)?(q?pcr)?(result(at|ado)?|outcome)(pcr)?|(o150)?q?pcr",),
    "part": ("(fly|body)?(parts?|parties?|partes?|tissue|segment)(ofthefly|offly|tested)?",),
    "pool_size": (
        f"{_POOLS}size|(size|taille|tamanh?o){_OF}{_POOLS}"
        f"|{_count_of(_FLIES)}(per|par|por|a){_POOLS}",
    ),
    # Treatments
    "coverage": (f"{_COVERAGE}({_AMONG}{_EVERYONE}{_UNIT})?", "percenttreated|treatedpercent"),
    "eligible_coverage": (
        f"({_COVERAGE}|percent|share)({_AMONG}{_ELIGIBLE}|oftarget(ed)?(pop(ulation)?)?)"
        f"(treated)?{_UNIT}|{_ELIGIBLE}{_COVERAGE}",
    ),
    "coverage_of": ("coverageof|(coverage)?(denominator|basis)|denomina(teur|dor)",),
    "treated": (_count_of("treated|traitee?s?|tratad[oa]s?") + "|poptreat",),
    "total": (
        _count_of(f"(total|census|village)?{_POPULATION}(tot|totale?|size|recensee|censada)?"),
        _count_of("habitante?s|inhabitants|census|censo"),
    ),
    "eligible": (_count_of(f"{_ELIGIBLE}|targetpop(ulation)?"),),
    "rounds": (
        _count_of("(mda|treatment)?(rounds|tours|passages|cycles|rondas|rodadas|ciclos)")
        + f"(detrata(mi|m)ento)?({_A_YEAR}|year|anua(le|i)s)?"
        f"|(treatments|traitements|trata(mi|m)entos|times|fois|ve[cz]es|mdas?){_A_YEAR}",
        _time_of("freq(uency|uence|uencia)?|frecuencia|periodici(te|dade?)|rythme") + f"{_A_YEAR}?",
    ),
    "round": (
        f"((no|n|numero){_OF})?{_time_of('round|tour|passage|cycle|ronda|rodada|ciclo')}"
        "(no|n|number|numero)?",
    ),
    "drug": (
        "(drug|medicine|medicamento?|molecule|produit|farmaco)s?(used|name|given|utilise)?",
    ),
    # Vector control
    "reduction": (
        f"{_UNIT}(biting(rate)?)?(reduction|reduccion|reducao|effectiveness|efficacy|efficacite"
        f"|eficacia)((in|of)biting(rate)?|despiqures|depicad(ur)?as)?{_UNIT}",
    ),
    # ESPEN's own
    "country": ("(admin0)?iso3",),
    "requiring": ("popreq",),
    "rounds_so_far": ("cummda",),
    "recent_rounds": ("mdan",),
    "counted": ("mda",),
    "scheme": ("mdascheme",),
}  # fmt: skip

OUTCOMES = ("positive", "prevalence")
# What may have a column for each test or range of ages; and what for each year or round.
_BY_TEST = ("examined", *OUTCOMES, "test", "ages", "min_age", "max_age", "cmfl")
_BY_YEAR = (
    *("examined", *OUTCOMES, "cmfl", "month", "test", "ages", "coverage", "eligible_coverage"),
    *("treated", "total", "eligible", "rounds", "drug"),
    *("flies", "pools", "positive_pools", "pool_size"),
)
_YEARS = re.compile(r"(?<![\d])((?:19|20)\d\d(?: (?:to |a )?(?:19|20)\d\d)?)(?!\d)")
_TURN = "round|tour|passage|cycle|ronda|rodada|ciclo"
_ROUND = re.compile(rf"\b(?:{_TURN}|r|t) ?(\d)\b|\b(\d)\w{{1,3}} (?:{_TURN})\b")


class Stamp(NamedTuple):
    """What tells a heading from like columns, such as its year.

    It is empty for a column that serves every row.
    """

    year: str = ""
    round: str = ""
    test: str = ""
    ages: str = ""


EVERY = Stamp()


class Meaning(NamedTuple):
    """What a heading says, such as that this is the coverage of round 2 in 2005."""

    column: str
    rank: int
    stamp: Stamp = EVERY


@functools.cache
def _patterns() -> list[tuple[re.Pattern[str], Meaning]]:
    return [
        (re.compile(pattern), Meaning(column, rank))
        for column, patterns in HEADINGS.items()
        for rank, pattern in enumerate(patterns)
    ]


def _looked_up(words: str) -> Meaning | None:
    word = plain_word(words)
    return next((meaning for pattern, meaning in _patterns() if pattern.fullmatch(word)), None)


def _signs_in_words(heading: str) -> str:
    """Signs that carry meaning, which `plain_word` would drop."""
    heading = re.sub(r"(?i)^n ?[\u00b0\u00ba#.]$", "row number", heading)
    heading = re.sub(r"(?i)(?<![a-z])[-\u2013\u2212] ?ves?\b", " negative", heading)
    return re.sub(r"(?i)\+ ?ves?\b|(?:(?<=mf)|(?<=ov16)|(?<=ov-16)) ?\(?\+", " positive", heading)


def _with_year_or_round(words: str) -> Meaning | None:
    year, turn = _YEARS.search(words), _ROUND.search(_YEARS.sub(" ", words))
    if not (year or turn):
        return None
    rest = plain_word(_ROUND.sub("", _YEARS.sub(" ", words, 1), 1)).removesuffix("in")
    bare = re.fullmatch(f"{_UNIT}(y|x|year|annee|ano|cov|couv|cob)?{_UNIT}", rest)
    meaning = _looked_up("coverage" if bare else rest)
    if meaning is None or meaning.column not in _BY_YEAR:
        return None
    years = "-".join(re.findall(r"\d+", year[1])) if year else ""
    return meaning._replace(stamp=Stamp(years, turn[1] or turn[2] if turn else ""))


def _with_test_or_ages(heading: str) -> Meaning | None:
    named, ages = subjects.subject_of(heading), subjects.ages_in(heading)
    if len(named.tests) > 1 or len(ages) > 1 or not (named.tests or ages):
        return None
    words = re.sub(r"\bs[eo]ro(?=prev|pos)", "", subjects.without_ages(heading))
    words = subjects.ONCHOCERCIASIS.sub("", subjects.OUR_TESTS.sub("", words))
    for rest in (words, subjects.FILLERS.sub("", words)):
        meaning = _looked_up(rest) or _with_year_or_round(rest)
        if meaning and meaning.column in _BY_TEST:
            test = " ".join([*named.tests, named.assay]).strip()
            span = "".join(f"{a:g}+" if b is None else f"{a:g}-{b:g}" for a, b in ages)
            return meaning._replace(stamp=meaning.stamp._replace(test=test, ages=span))
    return None


@functools.lru_cache(maxsize=1024)
def meaning_of(heading: str) -> Meaning | None:
    """A heading's column, with any year, round, test or ages that it names.

    >>> meaning_of("Couverture 2005 (%)")
    Meaning(column='coverage', rank=0, stamp=Stamp(year='2005', round='', test='', ages=''))
    >>> meaning_of("Ov16+ (5-9 years)").stamp
    Stamp(year='', round='', test='ov16', ages='5-9')
    """
    if len(heading) > 100 or re.search(r"\d/\d", heading):  # 2005/2006 may be one year or two
        return None
    heading = _signs_in_words(heading.removesuffix(".0"))
    return (
        _with_test_or_ages(heading)
        or _looked_up(heading)
        or _with_year_or_round(plain_words(heading))
    )
