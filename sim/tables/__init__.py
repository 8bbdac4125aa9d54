"""A programme's tables of surveys, treatments and vector control, as people save them.

`reader` lists the steps, from a file to its records. `matching` gives each village its rows.
"""
