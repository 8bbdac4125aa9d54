"""The papers that define the models, as a methods section cites them."""

from typing import NamedTuple


class Reference(NamedTuple):
    """One paper. `authors` are as BibTeX lists them."""

    short: str  # as the text cites it
    authors: str
    title: str
    journal: str
    doi: str

    def in_full(self) -> str:
        """The citation in one line."""
        return f"{self.short}. {self.title}. {self.journal}. doi:{self.doi}"

    def bibtex(self) -> str:
        """An entry whose key is the first author and the year."""
        author, year = self.authors.partition(",")[0], self.short[-4:]
        fields = {"author": self.authors, "title": f"{{{self.title}}}", "journal": self.journal}
        lines = (
            f"  {name} = {{{x}}}," for name, x in (fields | {"year": year, "doi": self.doi}).items()
        )
        return "\n".join([f"@article{{{author.replace(' ', '').lower()}{year},", *lines, "}"])


_NTD = "PLoS Neglected Tropical Diseases"
REFERENCES = (
    Reference(
        "Coffeng et al. 2014",
        "Coffeng, L. E. and Stolk, W. A. and Hoerauf, A. and Habbema, D. and Bakker, R. and "
        "Hopkins, A. D. and de Vlas, S. J.",
        "Elimination of African onchocerciasis: modeling the impact of increasing the frequency of "
        "ivermectin mass treatment",
        "PLoS ONE",
        "10.1371/journal.pone.0115886",
    ),
    Reference(
        "Collyer and Anderson 2021",
        "Collyer, B. S. and Anderson, R. M.",
        "Probability distributions of helminth parasite burdens within the human host population "
        "following repeated rounds of mass drug administration and their impact on the "
        "transmission breakpoint",
        "Journal of the Royal Society Interface",
        "10.1098/rsif.2021.0200",
    ),
    Reference(
        "de Vos et al. 2018",
        "de Vos, A. S. and Stolk, W. A. and de Vlas, S. J. and Coffeng, L. E.",
        "The effect of assortative mixing on stability of low helminth transmission levels and on "
        "the impact of mass drug administration: model explorations for onchocerciasis",
        _NTD,
        "10.1371/journal.pntd.0006624",
    ),
    Reference(
        "de Vos et al. 2021",
        "de Vos, A. S. and Stolk, W. A. and Coffeng, L. E. and de Vlas, S. J.",
        "The impact of mass drug administration expansion to low onchocerciasis prevalence "
        "settings in case of connected villages",
        _NTD,
        "10.1371/journal.pntd.0009011",
    ),
    Reference(
        "Hamley et al. 2019",
        "Hamley, J. I. D. and Milton, P. and Walker, M. and Basáñez, M.-G.",
        "Modelling exposure heterogeneity and density dependence in onchocerciasis using a novel "
        "individual-based transmission model, EPIONCHO-IBM: implications for elimination and data "
        "needs",
        _NTD,
        "10.1371/journal.pntd.0007557",
    ),
    Reference(
        "Retkute et al. 2021",
        "Retkute, R. and others",
        "Integrating geostatistical maps and infectious disease transmission models using adaptive "
        "multiple importance sampling",
        "The Annals of Applied Statistics",
        "10.1214/21-AOAS1486",
    ),
)
#: The programs from which some values were read.
PROGRAMS = {
    "WORMSIM": "WORMSIM 2.58Ap27, Erasmus MC's Java program, with its input file for ONCHOSIM",
    "R package": "EPIONCHO.IBM, the authors' R package (mrc-ide/EPIONCHO.IBM), as of May 2026",
}


def cited_in(text: str) -> list[Reference]:
    """The papers that a text cites by their short names."""
    return [x for x in REFERENCES if x.short in text]


def citation_of(source: str) -> str:
    """The full citation of a parameter's source, or nothing if that is no paper or program."""
    programs = (in_full for name, in_full in PROGRAMS.items() if name in source)
    return "; ".join([*(x.in_full() for x in cited_in(source)), *programs])
