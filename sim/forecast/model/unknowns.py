"""The table of what is fitted. It imports no library, as the command's `--help` reads it."""

from typing import Literal, NamedTuple

Range = tuple[float, ...]  # a lowest and a highest value


class Shape(NamedTuple):
    """A beta distribution, stretched over an unknown's range on some scale."""

    scale: Literal["linear", "log", "log of 1 - x"] = "linear"
    a: float = 1
    b: float = 1
    none: float = 0  # the chance that the value is 0 instead


class Unknown(NamedTuple):
    """One thing that a programme's record does not give."""

    option: str  # the argument, and the field of `Prior`, that holds its range
    words: str
    allowed: Range
    usual: Range
    shape: Shape
    # The shares of its score's variance that villages have in common, before any learning.
    by_programme: float
    by_district: float
    # What must have happened for a survey to say anything about it. See `evidence.shown_by`.
    shown_by: str
    open_ends: list[str]  # those of its range that a real village could lie beyond
    # The part of `by_programme` that is human biology, and so is the same in every programme.
    universal: float = 0


_LOG = Shape("log")

# fmt: off
#: Those that change a run. docs/forecasts.md gives the grounds for each range.
OF_THE_VILLAGE = {
    "annual_biting_rate": Unknown(
        "biting_rates", "biting rate", (1, 1e6), (3000, 40_000), _LOG,
        0.15, 0.2, "any survey", ["lowest", "highest"]),
    "exposure_shape": Unknown(
        "exposure_shapes", "exposure shape", (0.05, 1000), (0.5, 5), Shape("log", 2.2, 1.2),
        0.03, 0.1, "any survey", ["lowest", "highest"]),
    "imported_larvae": Unknown(
        "imported_larvae", "larvae from outside", (0, 1e4), (3, 300), Shape("log", none=0.3),
        0.35, 0.2, "any survey", ["highest"]),
    "lasting_effect": Unknown(
        "lasting_effect", "drug's lasting effect, over the published", (0, 10), (0.5, 2.2), _LOG,
        0.7, 0.1, "treatment", ["lowest", "highest"]),
    "true_coverage": Unknown(
        "true_coverage", "true over reported coverage", (0, 3), (0.3, 1.35), Shape(a=3, b=1.8),
        0.4, 0.2, "treatment", ["lowest", "highest"]),
    "control_effect": Unknown(
        "control_effect", "effect of vector control", (0, 1), (0, 1), Shape(a=3, b=0.6),
        0.3, 0.25, "vector control", ["lowest"]),
    "share_never_treated": Unknown(
        "never_treated", "share never treated", (0, 0.9), (0, 0.3), Shape(a=1, b=4),
        0.4, 0.2, "treatment", ["highest"]),
    "imports_decline": Unknown(
        "imports_decline", "yearly fall in infection elsewhere", (0, 0.99), (0.03, 0.33), Shape(),
        0.3, 0.2, "control", ["lowest", "highest"]),
}
#: Those that change only what a survey finds in it.
OF_THE_SURVEYS = {
    "overdispersion": Unknown(
        "overdispersion", "overdispersion", (0, 0.5), (0.003, 0.05), _LOG,
        0.4, 0.1, "any survey", ["highest"]),
    "outsiders": Unknown(
        "outsiders", "share infected elsewhere", (0, 0.5), (0, 0.15), Shape(a=0.5, b=7),
        0.4, 0.1, "any survey", ["highest"]),
    "snip_bias": Unknown(
        "snip_bias", "odds of a positive snip after ivermectin, over the true", (0.01, 100),
        (0.33, 3), Shape("log", 3, 3), 0.7, 0.1, "treatment", ["lowest"]),
    "ov16_unmated": Unknown(
        "ov16_unmated", "share who get antibodies from unmated worms", (0, 1), (0, 1),
        Shape(a=0.5, b=0.5), 0.85, 0.05, "ov16", [], universal=0.65),
    "ov16_waning": Unknown(
        "ov16_waning", "yearly loss of antibodies", (0, 10), (0.01, 1), _LOG,
        0.85, 0.05, "ov16", [], universal=0.65),
    "ov16_sensitivity": Unknown(
        "ov16_sensitivity", "Ov16 ELISA's sensitivity", (0, 1), (0.53, 0.95), Shape(),
        0.85, 0.05, "elisa", []),
    "ov16_specificity": Unknown(
        "ov16_specificity", "Ov16 ELISA's specificity", (0, 1), (0.999, 0.99996),
        Shape("log of 1 - x"), 0.85, 0.05, "elisa", []),
    "rapid_sensitivity": Unknown(
        "rapid_sensitivity", "rapid test's sensitivity", (0, 1), (0.48, 0.86), Shape(),
        0.85, 0.05, "rapid", []),
    "rapid_specificity": Unknown(
        "rapid_specificity", "rapid test's specificity", (0, 1), (0.975, 0.998),
        Shape("log of 1 - x"), 0.85, 0.05, "rapid", []),
}
# fmt: on
UNKNOWNS = OF_THE_VILLAGE | OF_THE_SURVEYS
