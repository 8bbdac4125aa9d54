"""The one model behind the fit, the hindcast and the plans.

unknowns, prior    the values theta that a village's record does not give
history            theta and the record  ->  what really happened
runs               what happened  ->  a simulated village
serology, flies    that village's transmission  ->  its antibodies and infective flies
observations       all of those  ->  the share that a survey should find positive
likelihood         that share  ->  the chance of what it did find
"""
