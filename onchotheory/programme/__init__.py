"""The course of a very large village under any programme, without simulation.

In both onchocerciasis models, a worm's fate does not depend on the other worms of its host. So the
worms of a person with a given exposure and history of treatment are a Poisson process, whose mean
is linear in the past force of infection f:

    mean worms(t) = sum over past months u of f(u) exposure(u) survival(t - u) spared(u, t),

where `spared` is what the person's doses between u and t have left. What a snip finds, and what a
fly takes up, follow from that mean. In a very large village the flies average over everyone, so

    f(t) = bites(t) * (the mean over people of what a fly takes up) * (a constant of the flies)

is no longer random, and the whole course is a delay equation that is stepped through the months.

What is left is the average over people. These words are used throughout:

- A *class* is a node of a Gaussian rule over lifelong exposure (`quadrature`). That is enough, as
  attendance does not depend on exposure.
- A *band* is a year of birth. Each sex has a few *places* in each band, spread over the lifelong
  willingness to take part (`people`).
- A *row* is one sex, band and place. It stands for a share of the people, in every class, and has
  one history of treatment. Histories are too many to list, so each round is dealt out among the
  rows in a balanced way (`attendance`, `dealing`).

Nothing is random, so the same input gives the same numbers. `course` steps either model through a
`schedule`, and `breakpoint` asks how many rounds it takes before the infection cannot return.
"""
