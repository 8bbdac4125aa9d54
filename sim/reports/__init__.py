"""Finding the report notebooks, executing them and writing their pages.

A report is a notebook whose first heading is its question. Three cell tags have a meaning:
`parameters` (its inputs), `answer` (shown under the question and in the index) and, in
cross-validation, `headline` (the README's figure). Every table of `Checks` that it displays is
stored with it, and `overview` makes the validation page from those.
"""
