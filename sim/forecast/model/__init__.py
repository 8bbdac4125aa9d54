"""The one model behind the fit, the hindcast and the plans.

evidence           the surveys, of people or flies, as one kind of record
unknowns, prior    the values theta that a village's record does not give
learnt             what other programmes have shown of them
history            theta and the record  ->  what really happened
runs               what happened  ->  a simulated village
serology           that village's transmission  ->  its antibodies
observations       all of those  ->  the share that a survey should find positive
likelihood         that share  ->  the chance of what it did find
"""
