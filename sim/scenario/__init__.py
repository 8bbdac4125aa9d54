"""What is asked: villages, their treatment and their surveys, from Python, YAML or WORMSIM files.

- What a user writes: `sections` (the parts), `outline` (the top-level fields) and `scenario`.
- How values are read: `section`, `fields`, `values`, `dates`, `yaml_text` and `wormsim/`.
- What is refused or warned of: `consistency`, `model_checks` and `unused`. `models` has each
  model's defaults, and `drugs` the variants of its drugs.
- What the engines are given: `schedule`, `biting_rates`, `burn_in`, `participation` and `choices`.
"""
