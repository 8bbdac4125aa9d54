"""Fitting every district of a map to its prevalence before control, and projecting it.

baselines   the map: each district's distribution of prevalence
histories   what was done in each district, and each plan after it
library     runs from the prior, and those that stand for each district
tree        one run under all the histories that need it
mapping     `project_map`, which calls those in turn
projection  its result
"""
