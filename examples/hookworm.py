"""Hookworm, as a model from nothing: people with ages, a reservoir in the soil, and egg counts.

With n worms, of which f are mated females, a person sheds eggs in proportion to f z^(n - 1), where
z = exp(-crowding). The reservoir L follows the mean of that over people, and each person gains

    2 r0 worm_deaths L exposure

worms a year. The values are those of the NTD Modelling Consortium's ntd-model-sch (MIT licence).
"""

from typing import ClassVar

import numpy as np

import sim


def egg_prevalence(people):
    return (people.eggs > 0).mean()


def heavy_infection(people):
    """The share with a medium or heavy count."""
    return (people.eggs > 83.3).mean()


def mean_burden(people):
    return people.worms.mean()


class Hookworm(sim.Model):
    parameters: ClassVar = {
        "worm_deaths": 0.5,  # a year
        "reservoir_decay": 30.0,  # a year
        "eggs_per_female": 3.0,  # in a sample of stool
        "crowding": 0.02,
        "egg_aggregation": 0.35,
        "efficacy": 0.896,
        "human_deaths": 0.03,  # a year
        "first_burden": 20.0,
    }
    measures: ClassVar = {x.__name__: x for x in (egg_prevalence, heavy_infection, mean_burden)}
    drugs = ("albendazole",)
    reads = ("r0", "exposure_shape")
    exposure_shape, burn_in, min_age = 0.35, 30, 1

    def newcomers(self, age):
        k, n = self.village.exposure_shape, age.size
        own = {
            "age": age,
            "male": self.rng.random(n) < 0.5,
            "exposure": self.rng.gamma(k, 1 / k, n),
        }
        return own | {"females": np.zeros(n, int), "males": np.zeros(n, int)}

    def start(self):
        people, lifespan = self.people, 1 / max(self.p.human_deaths, 0.01)
        self.add_people(**self.newcomers(self.rng.exponential(lifespan, self.village.population)))
        people.females, people.males = self.rng.poisson(
            self.p.first_burden / 2 * people.exposure, (2, len(people))
        )
        self.reservoir = self.shedding().mean()

    def shedding(self):
        females, males = self.people.females, self.people.males
        return females * (males > 0) * np.exp(-self.p.crowding * (females + males - 1))

    def step(self):
        p, people, rng = self.p, self.people, self.rng
        shed = self.shedding().mean()
        self.reservoir = shed + (self.reservoir - shed) * np.exp(-p.reservoir_decay / 12)
        # Those that arrive during the month may die in it too, so fewer than a twelfth are left.
        survives = np.exp(-p.worm_deaths / 12)
        of_each_sex = (
            self.village.r0
            * (1 - survives)
            * self.reservoir
            * people.exposure
            * people.susceptibility
        )
        people.females = rng.binomial(people.females, survives) + rng.poisson(of_each_sex)
        people.males = rng.binomial(people.males, survives) + rng.poisson(of_each_sex)
        people.age += 1 / 12
        dies = rng.random(len(people)) < p.human_deaths / 12
        if dies.any():
            people.keep(~dies)
            self.add_people(**self.newcomers(np.zeros(dies.sum())))

    def dose(self, who, drug):
        for worms in (self.people.females, self.people.males):
            worms[who] = self.rng.binomial(worms[who], 1 - self.p.efficacy)

    def examine(self, rng):
        k, mean = self.p.egg_aggregation, self.p.eggs_per_female * self.shedding()
        found = {
            "worms": self.people.females + self.people.males,
            "eggs": rng.negative_binomial(k, k / (k + mean)),
        }
        return super().examine(rng) | found
