"""The file that holds what `oncho benchmark` has learnt of the prior."""

import json
from collections.abc import Mapping
from pathlib import Path

LEARNT_FILE = Path(__file__).with_name("learnt-prior.json")

#: By unknown, the `centre` of its score and the `spread` of that between programmes.
Learnt = Mapping[str, Mapping[str, float]]


def learnt_from_the_benchmark(without: str | None = None) -> Learnt:
    """The prior that was learnt from all the benchmark's programmes, or from all but one."""
    stored = json.loads(LEARNT_FILE.read_text(encoding="utf-8"))
    return stored["all" if without is None else f"without {without}"]


def as_text(learnt: Learnt, learnt_without: Mapping[str, Learnt]) -> str:
    """The file, with a line for each set of programmes."""
    parts = {"format_version": 1, "all": learnt}
    parts |= {f"without {name}": x for name, x in learnt_without.items()}
    lines = (f"{json.dumps(name)}: {json.dumps(x)}" for name, x in parts.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"
