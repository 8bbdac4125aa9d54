"""What a district's surveys count for, in words. Each is on a chart too."""

from collections.abc import Iterator

from sim.forecast.advice import criteria
from sim.forecast.advice.next_step import MUST_PASS, Situation
from sim.forecast.model.evidence import ADULTS, CHILDREN, FLIES, SNIP, Observation, added_up

_LABELS = {CHILDREN: "Children", FLIES: "Flies", SNIP: "Skin snips", ADULTS: "Antibodies in adults"}
_CANNOT_PASS = {
    CHILDREN: "It cannot pass: that takes 2,000 children, most of them aged 5 to 9, or all of a "
    "small zone's.",
    FLIES: "It cannot pass: that takes 6,000 flies within twelve months.",
    SNIP: "Snips can show infection, but WHO has no criterion by which they pass.",
    ADULTS: "It counts only if it rises after the last round, since adults keep their antibodies.",
}


def _verdict(situation: Situation, kind: str) -> str:
    """The verdict in words on the latest survey that is large enough to tell."""
    survey, meets_the_bound = situation.judged[kind]
    if not meets_the_bound:
        return "It does not pass."
    if situation.is_too_soon(survey.year):
        return "It meets WHO's bound, but came too soon to count."
    if kind not in situation.passed:
        return "It meets WHO's bound, but a survey as late or later showed infection."
    return "It passes." if situation.is_recent(survey) else "It passes, but is not recent."


def _counts(survey: Observation) -> str:
    cleared = f", of whom PCR cleared {survey.pcr_negative}" if survey.pcr_negative else ""
    return f"{survey}{cleared}."


def what_the_surveys_show(situation: Situation) -> Iterator[tuple[str, str]]:
    """Labelled sentences on all the infection that stands, and then on the latest survey of each
    kind.
    """
    for found in situation.standing:
        yield f"Infection stands in {found.where}", _counts(found)
    latest = {season[0].kind: added_up(season) for season in situation.seasons}
    for kind, label in _LABELS.items():
        if judged := situation.judged.get(kind):
            yield label, f"{_counts(judged.survey)} {_verdict(situation, kind)}"
        if kind not in latest:
            yield from [(label, "no survey.")] if kind in MUST_PASS else []
        elif not judged or latest[kind].months_after(judged.survey) >= criteria.SEASON:
            yield label, f"{_counts(latest[kind])} {_CANNOT_PASS[kind]}"
