"""From a programme's surveys and records to advice on stopping. `steps` lists the steps.

records, options, settings    what is asked
model/                        what is assumed; docs/forecasts.md has its equations
fitting/                      the posterior of that model, by importance sampling
advice/                       its runs under each plan: years, warnings and the next step
contents, storage, forecast   the answer, as it is held and saved
figures, page/                the answer, as it is shown
scoring/                      hindcasts, which test the same posterior on later surveys
"""
