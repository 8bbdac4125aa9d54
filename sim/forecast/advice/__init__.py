"""From the posterior to what a programme should do.

regimens     the plans that are tried
sampling     the runs on which they are tried
futures      those runs under each plan
outcomes     what is kept of them
years        the years that a village needs
districts    the years that a district needs, and when its surveys should pass
criteria     the surveys taken so far, against WHO's criteria
next_step    what to do now
doubts       the reasons not to trust all this
"""
