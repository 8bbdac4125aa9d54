"""From the posterior to what a programme should do.

regimens     the plans that are tried
sampling     the runs on which they are tried
futures      those runs under each plan
outcomes     what is kept of them
years        the years that a village needs
districts    the years that a district needs, and when its surveys should pass
criteria     what the surveys taken so far show by themselves
next_step    what the records say to do
instruction  that step with the model's year, in one sentence
doubts       the reasons not to trust all this
"""
