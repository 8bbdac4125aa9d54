"""The label and unit of everything that a survey can record. `docs/measures.md` defines each."""

import numpy as np
import xarray as xr

from onchotheory.allowed import Between
from sim.errors import InputError, require

FRACTION = "fraction"

_MEASURES = {
    "mf_prevalence": ("Mf prevalence, ages 5+", FRACTION),
    "mf_prevalence_20plus": ("Mf prevalence, ages 20+", FRACTION),
    "cmfl": ("CMFL", "mf per snip"),
    "mf_intensity": ("Mf intensity, ages 5+", "mf per mg"),
    "mf_per_snip": ("Mean count, all ages", "mf per snip"),
    "patent_females_per_person": ("Patent females", "per person"),
    "blindness": ("Blindness, all ages", FRACTION),
    "ov16_prevalence": ("Ov16 prevalence, all ages", FRACTION),
    "ov16_prevalence_under10": ("Ov16 prevalence, under 10", FRACTION),
    "population": ("Population", "people"),
    "mf_free": ("No positive snip", FRACTION),
    "eliminated": ("No living worm", FRACTION),
    "annual_transmission_potential": ("Transmission potential", "L3 per person per year"),
    "larvae_per_bite_low_risk": ("Larvae from low-risk flies", "L3 per bite"),
    "larvae_per_bite_high_risk": ("Larvae from high-risk flies", "L3 per bite"),
    "worms_per_person": ("Adult worms", "per person"),
    "l3_per_fly": ("Infective larvae", "L3 per fly"),
    "infective_flies": ("Flies with L3", FRACTION),
    "never_treated": ("Never treated so far", FRACTION),
    "severe_itch": ("Severe itch", FRACTION),
    "reactive_skin_disease": ("Reactive skin disease", FRACTION),
    "atrophy": ("Skin atrophy", FRACTION),
    "hanging_groin": ("Hanging groin", FRACTION),
    "depigmentation": ("Depigmentation", FRACTION),
    "visual_impairment": ("Visual impairment", FRACTION),
    "epilepsy": ("Epilepsy", FRACTION),
    "mean_burden": ("Mean burden", "worms per person"),
    "burden_variance": ("Variance of the burden", "worms squared"),
    "aggregation": ("Aggregation k", "from the moments"),
    "worm_prevalence": ("People with worms", FRACTION),
}
#: Measures that are 0 or 1 in a replicate, so that their mean is a probability.
EVENTS = ("mf_free", "eliminated")


def attributes_of(measure: str) -> dict[str, str]:
    """A measure's netCDF attributes. A user's own has its name for a label, and no unit."""
    if (ours := measure.removesuffix("_after_round")) not in _MEASURES:
        return {"long_name": measure.replace("_", " ").capitalize(), "units": ""}
    label, unit = _MEASURES[ours]
    return {"long_name": label if ours == measure else f"{label}, after the round", "units": unit}


def survey_of(data: xr.Dataset, year: float | None) -> int:
    """The position of a year's survey among the times of a result; by default the last."""
    years = data["time"].to_numpy()
    year = years[-1] if year is None else require("year", year, Between())
    found = np.flatnonzero(np.abs(years - year) < 1e-3)
    if found.size == 0:
        raise InputError(
            f"year must be that of a survey, {years[0]:g} to {years[-1]:g}, got {year:g}."
        )
    return int(found[0])
