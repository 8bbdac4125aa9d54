"""The input files of Erasmus MC's Java program. `docs/wormsim-files.md` says what is honoured.

`reader` puts a scenario together from `biology`, `treatment` and `periods`. All of them read the
XML through `elements`, which refuses whatever is left unread.
"""
