"""What a few words say that a table is about: a test, ages, a disease or a drug.

They may stand in a cell, a heading, a title or the name of a sheet. Each pattern is over
`plain_words`, in English, French, Spanish and Portuguese.
"""

import functools
import re
from typing import NamedTuple

from sim.tables.words import any_word, plain_words, unaccented

SNIP, OV16, PCR = "skin snip", "ov16", "skin pcr"

# These words name a test for onchocerciasis, whatever stands beside them...
_CERTAIN = {
    SNIP: r"(skin ?)?snips?|skin biops\w*|biops\w* (de )?(cutane\w*|piel|pele)|bce",
    OV16: r"(anti ?)?ov ?16",
}
# ...and these do only where nothing else is meant: malaria has an RDT, and Loa has microfilariae.
_USUAL = {
    SNIP: r"mf|microfilar\w*|biops\w*|parasitolog\w*",
    OV16: r"s[eo]ro(log|prev|pos|surv)\w*|s[eo]ro|antibod\w*|anticorpo?s|anticuerpos|ig ?g ?4",
}
_ASSAYS = {
    "elisa": r"elisa",
    "rapid": r"rdts?|tdr|pdr|rapid (diagnostic )?tests?|(teste?|prueba)s? rapid[eao]s?",
}
OUR_TESTS = any_word(*_CERTAIN.values(), *_USUAL.values(), *_ASSAYS.values())
_OTHER_TESTS = any_word(
    r"nodul\w*|palpa\w*|q?pcr|lamp|o ?150|patch|mazzotti|remo|rea|onc\w*comas?",
    r"rapid (epidemiological )?(assessment|mapping)|skin disease",
)
# Microfilariae in the eye are not a skin snip's. "Eye" alone may be part of a place's name.
_IN_THE_EYE = any_word(
    r"oc[uo]la(r|ire)\w*|o(ph|f)th?alm\w*|corne(a|al|e)|[kq]u?eratit\w*|slit lamp|mfac",
    r"anterior chamber|camara anterior|chambre anterieure",
    r"(mf|microfilar\w*|exam\w*) (\w+ ){0,3}(eyes?|ojos?|olhos?|oeil|yeux)",
    r"eyes? (mf|microfilar\w*|exam\w*|survey|lesions?|disease)",
)
_SKIN_PCR = any_word(r"q?pcr|o ?150")
ONCHOCERCIASIS = any_word(r"onch?o([csz]\w*)?|river blindness|cecite des rivieres|(o )?volvulus")
_OTHER_DISEASES = any_word(
    r"lf|lymphati\w*|linfatica|filari[ao]s[ie]s?|w?bancroft\w*|wuchereria|brugia|wb ?123|bm ?\d\d",
    r"fts|ict|cfa|og4c3|antigena?emia|night blood|(blood|thick) (smear|film|slide)s?",
    r"goutte epaisse|gota (gruesa|espessa)|frott?is|filarial antigen|loa|microfilara?emi[ae]",
    r"loi?as[ei]s?|raploa|mansonell\w*|perstans",
    r"streptocerca|ozzardi|malaria|paludismo?e?|plasmodium|falciparum|trach?om[ae]|tracoma",
    r"(sch|esqu)isto\w*|bilharz\w*|sth|helminth\w*|geo ?helmint\w*|hookworm|ascaris|kato( katz)?",
    r"strongyloid\w*|scabies|yaws|lepr(osy|e|a)|leishman\w*|tr[yi]panosom\w*|chagas|dengue|hiv|vih",
    r"hepatitis|syphilis|covid|measles|cysticerc\w*|praziquantel|pzq|a?zith?rom\w*",
    r"albendazole?|mebendazole?|diethylcarbamazine|deworming|vitamina? a|bed ?nets?|vaccin\w*",
)
_DRUGS = {
    "moxidectin": any_word(r"mox(i|idectin[ae]?)?"),
    "ivermectin": any_word(r"iverm[ei]c?tin[ae]?|(alb)?ivm(alb)?|ivr|mectizan|ida"),
}
# Words that may stand beside a usual name of a test, and do not change it.
FILLERS = any_word(
    r"an?|and|by|for|in|of|on|the|with|d|de|des|du|en|et|la|le|par|chez|les|por|para|da|do|em|y|e",
    r"age[sd]?|edad(es)?|idades?|child(ren)?|enfants|ninos|criancas|adult[eo]?s?",
)
_HARMLESS = any_word(
    r"teste?s?|testing|prueba|assay|survey|enquete|encuesta|inquerito|exam\w*|diagnos\w*|method\w*",
    r"skin|peau|piel|pele|cutane\w*|microscop\w*|counts?|prevalenc\w*|standard|iliac|crest|\d",
    r"rapid[eao]?|blood|dried|spots?|dbs|whole|serum|eluted|sd|bioline|abbott|oepa|cdc|ap|hrp",
    r"lab(oratory)?|field|baseline|follow|up|mapping|impact|stop|evaluation|sentinel|ig ?g|ov",
)

_YEARS = r"(?:[ -]*(?:years?|yrs?|y|ans|anos)\b(?:[ -]olds?| of age| de (?:edad|idade))?)?"
_AGES = re.compile(
    rf"(?<![\d.,/])(?:(?P<low>\d\d?) *(?:[-_\u2013\u2014]|to|a) *(?P<high>\d{{1,3}})(?![\d%/])"
    rf"|(?P<up>\d\d?){_YEARS} *"
    r"(?:\+|(?:and|or) (?:over|above|older)|et plus|[yo] mas|(?:e|ou) mais)"
    r"|(?:>=?|\u2265|over|above|plus de|ma[yi]ores de) *(?P<over>\d\d?)(?![\d%])"
    rf"|(?:<|under|below|moins de|menores de)[ -]*(?P<under>[1-9]\d?)(?![\d%])(?:'?s\b)?)"
    rf"(?:(?P<months>[ -]*(?:months?|mo|mois|meses)\b(?:[ -]olds?| of age| de edad)?)|{_YEARS})"
)
_PEOPLE = r"child(ren)?|schoolchildren|enfants|ninos|criancas|adult[eo]?s?"
_OF_AGE = any_word(_PEOPLE, r"age[sd]?|agee?s|olds?|edad(es)?|idades?")
_AGE_GROUP = any_word(_PEOPLE)


class Ages(NamedTuple):
    """A range of ages with both ends included, so 5 to 9 runs up to the tenth birthday."""

    lowest: float
    highest: float | None


class Subject(NamedTuple):
    """The tests, ages and diseases that a phrase names. Each may be empty."""

    tests: frozenset[str]
    certain: bool  # whether they can only be tests for onchocerciasis
    assay: str
    other_test: bool  # for onchocerciasis, such as nodule palpation
    other_disease: bool
    onchocerciasis: bool
    drugs: tuple[str, ...]
    age_group: bool  # such as "adults", with or without numbers

    @property
    def foreign(self) -> bool:
        """Whether the phrase is about another disease alone."""
        return self.other_disease and not (self.onchocerciasis or self.certain or self.drugs)


@functools.lru_cache(maxsize=4096)
def subject_of(text: str) -> Subject:
    """The tests, diseases and drugs that a phrase names.

    >>> subject_of("Ov16 RDT")[:3], subject_of("malaria RDT").foreign
    ((frozenset({'ov16'}), True, 'rapid'), True)
    """
    words = plain_words(text, 2000)

    def named(patterns: dict[str, str]) -> set[str]:
        return {name for name, pattern in patterns.items() if any_word(pattern).search(words)}

    certain, assays = named(_CERTAIN), named(_ASSAYS)
    in_the_eye = bool(_IN_THE_EYE.search(words))
    tests = certain | (named(_USUAL) - ({SNIP} if in_the_eye else set()))
    tests |= {OV16} if assays else set()
    if OV16 in certain and re.search(r"\brapid", words):
        assays.add("rapid")
    return Subject(
        frozenset(tests),
        bool(certain),
        assays.pop() if len(assays) == 1 else "",
        other_test=in_the_eye or bool(_OTHER_TESTS.search(words)),
        other_disease=bool(
            _OTHER_DISEASES.search(words) or (tests == {SNIP} and re.search("blood|sang", words))
        ),
        onchocerciasis=bool(ONCHOCERCIASIS.search(words)),
        drugs=tuple(name for name, pattern in _DRUGS.items() if pattern.search(words)),
        age_group=bool(_AGE_GROUP.search(words)),
    )


def is_skin_pcr(text: str) -> bool:
    """Whether a test's name is that of PCR for onchocerciasis in people."""
    words = plain_words(text)
    other = subject_of(text).other_disease or re.search("fl(y|ies)|pool|simuli|blood|sang", words)
    return bool(_SKIN_PCR.search(words)) and not other


def _lower(text: str) -> str:
    """The text in small letters, without the 16 of Ov16, which is no age."""
    return re.sub(r"ov[ _-]?16", " ov ", unaccented(text[:2000]).lower())


def _ages(found: re.Match[str]) -> Ages:
    """The ages that a match names, in completed years."""
    unit = 12 if found["months"] else 1
    if found["under"]:
        return Ages(0.0, (float(found["under"]) - 1) // unit)
    lowest = float(found["low"] or found["up"] or found["over"])
    return Ages(lowest // unit, float(found["high"]) // unit if found["high"] else None)


@functools.lru_cache(maxsize=4096)
def ages_in(text: str, *, prose: bool = False) -> tuple[Ages, ...]:
    """The ranges of ages that a phrase gives. In prose, numbers are ages only if its words say so.

    >>> ages_in("Ov16+ (5 a 9 años)"), ages_in("After 10-15 years of ivermectin", prose=True)
    ((Ages(lowest=5.0, highest=9.0),), ())
    """
    lower, found = _lower(text), []
    for span in _AGES.finditer(lower):
        before, after = lower[: span.start()], lower[span.end() :]
        of_age = _OF_AGE.search(plain_words(" ".join([*before.split()[-3:], span[0], after[:12]])))
        in_years = span[0][0].isdigit() and re.search(r"y|an", span[0])
        duration = re.match(r" (of|de|d'|after|post|since|apres|despues)\b", after) or re.search(
            r"\b(after|for|last|past|apres|pendant|tras|durante|apos) $", before
        )
        if of_age or not (prose or (span["months"] and duration)) or (in_years and not duration):
            found.append(_ages(span))
    return tuple(dict.fromkeys(found))


def without_ages(text: str) -> str:
    """The plain words of a phrase, but for any range of ages."""
    rest = _AGES.sub(" ", _lower(text)) if ages_in(text) else text
    return re.sub(r"\bov\b(?! 16)", "ov16", plain_words(rest))


def unknown_words(text: str) -> list[str]:
    """The words of a test's name that are not understood, and could make it another test."""
    words = without_ages(text)
    for known in (OUR_TESTS, ONCHOCERCIASIS, FILLERS, _HARMLESS):
        words = known.sub("", words)
    return words.split()
