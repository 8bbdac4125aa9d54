"""The columns that are not read. Each is named, and one that may change the meaning is an error."""

import difflib
import re
from collections.abc import Collection

from sim.tables.files.sheets import Sheet
from sim.tables.places import key_of
from sim.tables.shapes.qualifiers import qualifiers_in
from sim.tables.subjects import ONCHOCERCIASIS, OV16, ages_in, subject_of
from sim.tables.values.cells import Cells, Table
from sim.tables.words import Faulty, any_word, plain_word, plain_words, show_rows

TEST, AGES, DISEASE, CONTROL = "a test", "who is counted", "a disease", "vector control"
# What a column may be about, by the words of its heading...
_IN_HEADING = {
    TEST: any_word(
        r"teste?s?|pruebas?|diagnos\w*|assay|elisa|rdt|tdr|pcr|ov ?16|s[eo]ro\w*|nodul\w*|palpa\w*",
        r"snips?|biops\w*",
    ),
    "a frequency or a round": any_word(
        r"fre[qc]u?\w*|(rounds?|tours?|passages?|cycles?|rondas?|rodadas?|ciclos?)\d*|times|fois",
        r"ve[cz]es|per year|par an|(por|al) ano|interval\w*|(bi|semi)?ann?u[ae]l\w*|twice",
        r"semest\w*|schedule|periodici\w*|rythme|mdas?|tdm|dos[ei]s?|distributions|campaigns?",
        r"campagnes?|campanh?as?|treatments|traitements|trata(mi|m)entos",
    ),
    "a district": any_word(r"\w*distri(ct|to)s?|lga|woreda|iu|implementation unit|admin ?2"),
    CONTROL: any_word(
        r"\w*ve(ctor|cteur|tor)\w*|\w*larvicid\w*|insec?ticid\w*|spray\w*|epandage\w*|temephos",
        r"slash|vc|lav|control|reduction|reduccion|reducao",
    ),
    "a drug": any_word(r"drugs?|medic(ine|amento?)s?|farmacos?|mox(idectin[ae]?)?|regimen"),
    AGES: any_word(r"el[ie]gi[bv]\w*|denomina\w*|ages?|edad(es)?|idades?|etari[oa]"),
    "a date": any_word(r"months?|mois|mes(es)?|(first|last|start|end) (year|date)"),
    DISEASE: any_word(r"diseases?|maladies?|enfermedad(es)?|doencas?"),
}
# ...or of its cells.
_IN_CELL = {
    TEST: any_word(
        r"ov ?16|elisa|s[eo]ro(log|prev|pos)\w*|nodul\w*|palpa\w*|remo|pcr|skin snips?|biops\w*",
        r"rdt|tdr|antibod\w*|anticorpo?s|anticuerpos|^(eyes?|ojos?|oeil|yeux|urine|blood)$",
    ),
    "a frequency or a round": any_word(
        r"(bi|semi) ?ann?u[ae]l\w*|twice|(se|tri)mestr\w*l\w*|quarterly|(6|six) monthly"
    ),
    CONTROL: any_word(r"larvicid\w*|vector control|\w*vec?tori[ae]l\w*"),
    "a drug": any_word(r"mox(idectin[ae]?)?"),
    AGES: any_word(r"el[ie]gibles?|elegiveis"),
}
_ABOUT_THE_TEST = (
    "meth?od|te[ck]h?ni|indica|marker|^(type|tipo|kind|exam|examen|examination|sample)$"
)
_VILLAGE = any_word(
    r"villages?|comm?un(it|aut|idad)\w*|sites?|sitios?|schools?|ecoles?|escue?o?las?|clusters?",
    r"local\w*|location|towns?|hamlets?|aldei?as?|kebele|camp|finca|name|nom|nombre|nome|place",
)
_WIDER_AREA = any_word(
    r"(region|regiao|provinc(e|ia)|state|etat|estado|country|pays|pais|zon[ea]|area|aire|\w*county"
    r"|ward|kebele|canton|comm?un[ea]|parish|division|arrondissement|departamento|chiefdom|focus"
    r"|foco|foyer|basin|admin ?\d)s?"
)
# Columns of ESPEN's downloads, and of WHO's reporting form, that sound telling and are not.
_OF_ESPEN = re.compile(
    r"(alt)?admin\d\w*|\w*ius?(id|code|adm)|passage|vectors(pp|pecies)|method0|surveytype"
    r"|\w*mda\w*"
)
_OF_THE_FORM = re.compile(
    r"\w*samplingmethod|numberofroundsofpc\w*|dateof\w+pcround\w*|precontrolprevalence\w*"
    r"|treatmentstrategy|crabinfest\w+|pcr(inblackflies)?(numberofblackflies|speciesof|percent)\w+"
)
_SET_ASIDE = "or set it aside with --ignore-column {0!r} (in Python, ignore_columns=[{0!r}])."


def _first(patterns: dict[str, re.Pattern[str]], text: str) -> str | None:
    words = plain_words(text)
    return next((about for about, pattern in patterns.items() if pattern.search(words)), None)


def heading_tells_of(heading: str) -> str | None:
    """What an unused column's heading suggests that it would change, if anything."""
    return _first(_IN_HEADING, heading)


class UnusedColumns:
    """The columns that are not read.

    This watches their cells as the rows pass, and then reports on them.
    """

    def __init__(self, sheet: Sheet, table: Table, used: Collection[int], aside: Collection[str]):
        self.sheet, self.table, self.used, self.aside = sheet, table, used, aside
        self.espen, self.holds = table.reading.is_espen, table.reading.holds
        self.areas = {i for i, x in enumerate(sheet.header) if _WIDER_AREA.search(plain_words(x))}
        self.filled: set[int] = set()
        self.hints: dict[int, str] = {}
        self.sentences: dict[int, list[int]] = {}  # the rows in which one names a test
        self.unclosed_quotes: list[int] = []
        self._names_ours: dict[int, set[bool]] = {}
        self._above: dict[int | str, str] = {}
        self._area_of: dict[tuple[int, str, str], str] = {}

    def watch(self, cells: Cells, row: list[str]) -> None:
        for i, text in enumerate(row):
            if i in self.used or not text.strip():
                continue
            self.filled.add(i)
            if isinstance(text, Faulty):
                self.unclosed_quotes += [cells.row] if text.startswith("a quotation") else []
            elif not self.espen and text != self._above.get(i):
                self._above[i] = text
                if i not in self.areas and not text.replace(".", "").isdecimal():
                    self._watch_words(cells, i, text)
        self._watch_namesakes(cells)

    def _watch_words(self, cells: Cells, i: int, text: str) -> None:
        """A few words are a label, which is an error. A sentence gets at most a warning."""
        named, surveys = subject_of(text), self.holds == "surveys"
        if len(text) >= 40 or plain_words(text).count(" ") >= 3:
            if (
                surveys
                and not cells.texts.get("test")
                and (OV16 in named.tests or named.other_test)
            ):
                self.sentences.setdefault(i, []).append(cells.row)
            return
        about = _first(_IN_CELL, text) or (DISEASE if named.foreign else None)
        about = about or next(
            (x.about for x in qualifiers_in(text, self.table.reading.columns)), None
        )
        # Whatever takes turns with "Oncho" in a column is a disease too.
        kinds = self._names_ours.setdefault(i, set())
        if not named.onchocerciasis or ONCHOCERCIASIS.fullmatch(plain_words(text)):
            kinds.add(named.onchocerciasis)
        about = about or (DISEASE if len(kinds) > 1 else None)
        if surveys and not cells.texts.keys() & {"ages", "min_age", "max_age"}:
            about = about or (AGES if named.age_group or ages_in(text, prose=True) else None)
        if about:
            self.hints.setdefault(i, f"{about}, as row {cells.row} has {text.strip()!r}")

    def _watch_namesakes(self, cells: Cells) -> None:
        """Note a region that tells two places of one name apart, which is the only time that it
        matters.
        """
        self._above["district"] = cells.texts.get("district") or self._above.get("district", "")
        village, district = cells.texts.get("village", ""), self._above["district"]
        name = village or cells.texts.get("district")
        for i in self.areas & self._above.keys() if name and "total" not in name.lower() else ():
            area = self._above[i]
            first = self._area_of.setdefault((i, key_of(village), key_of(district)), area)
            if key_of(first) != key_of(area):
                self.hints.setdefault(i, f"a district, as {name!r} is in {first!r} and {area!r}")

    def _about(self, i: int, heading: str) -> str | None:
        word, reading = plain_word(heading), self.table.reading
        if reading.layout.endswith("each year") and re.search(r"(19|20)\d\d", heading):
            return "another year's values"
        if self.holds in ("surveys", "flies") and "village" not in reading.columns:
            misspelt = difflib.get_close_matches(word, ["village", "community"], cutoff=0.75)
            if misspelt or _VILLAGE.search(plain_words(heading)):
                return "a village, without which each row is of a whole district"
        if self.holds == "surveys":
            named = subject_of(heading)
            read = " ".join(reading.columns.values())
            if (named.other_test or named.foreign) and subject_of(read).tests:
                return None  # the columns that are read name their own test
            if re.search(r"(?i)negati|(?<![a-z])- ?ve\b", heading):
                return None
            if re.search(_ABOUT_THE_TEST, word):
                return TEST
            if ages_in(heading):
                return AGES
        if self.holds == "vector control" and re.search("^cov|coverage|couvert|cobertura", word):
            return "treatments"
        about = heading_tells_of(heading) or self.hints.get(i)
        if self.holds == "flies" and about and about.startswith((TEST, CONTROL)):
            # Flies are vectors, and are tested by PCR. But these would be another count.
            return about if re.search("dissec|dissequ|disec", word + about.lower()) else None
        # A table of vector control may well say how it was done, in words other than yes and no.
        means = re.search("insecticid|larvicid[ea]$|meth?od|type|species", word)
        return None if self.holds == "vector control" and means else about

    def account(self) -> None:
        table, header, row = self.table, self.sheet.header, self.sheet.header_row
        named = {i for i, x in enumerate(header) if x and i not in self.used}
        for i in sorted(named | self.filled):
            heading = "".join(header[i : i + 1]) or f"column {i + 1}"
            table.reading.ignored_columns.append(heading)
            word = plain_word(heading)
            known = _OF_THE_FORM.fullmatch(word) or (self.espen and _OF_ESPEN.fullmatch(word))
            if known and "poolscreen" in word and i in self.filled and word not in self.aside:
                table.warn(
                    f"The flies under {heading[:60]!r} are not read. Give their positive pools in "
                    "a table of flies.",
                    serious=True,
                )
            if known or word in self.aside or i not in self.filled:
                continue
            if about := self._about(i, heading):
                problem = (
                    f"{table.source}, row {row}: the column {heading[:60]!r} is not understood "
                    f"here, and may change the meaning: it seems to give {about}. Give it a "
                    "heading that this kind of table has (see docs/input-files.md), "
                )
                table.problems[problem + _SET_ASIDE.format(heading[:60])] = row
            elif rows := self.sentences.get(i):
                table.warn(
                    f"The column {heading[:60]!r} speaks of a test ({show_rows(rows, 10)}), and is "
                    "not read. If it is the test of those rows, give it in a column `test`."
                )
        if self.unclosed_quotes:
            table.note(
                "A quotation mark that is not closed, in a column that is not used, is read as "
                f"plain text ({show_rows(self.unclosed_quotes, 20)})."
            )
