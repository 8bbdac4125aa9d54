"""The course of a very large village under any programme, without simulation.

In both onchocerciasis models, a worm's fate does not depend on the other worms of its host. So the
worms of a person with a given exposure and history of treatment are a Poisson process, whose mean
is linear in the past force of infection. What a snip finds, and what a fly takes up, follow from
that mean. In a very large village the flies average over everyone, the force of infection is no
longer random, and the whole course is a delay equation that is stepped month by month.

What is left is the average over people:

- Exposure is integrated by a Gaussian rule (`quadrature`), as attendance does not depend on it.
- Age and sex are integrated on a grid, with a band for each year of birth (`people`).
- Histories of treatment are too many to list. Each band has a few rows, spread over the lifelong
  willingness to take part, and each round is dealt out among them in a balanced way (`attendance`).

Nothing is random, so the same input gives the same numbers. `course` steps either model through a
`schedule`, and `breakpoint` asks how many rounds it takes before the infection cannot return.
"""
