"""The posterior of the model, as weights on simulated runs. `posterior` lists the steps.

library      the runs that villages with one history share, and where more are drawn
pooling      what villages tell each other
districts    surveys of several villages at once
joint        draws of all the villages together
predictive   what surveys would find
learning     what programmes tell each other: the prior of the next one
"""
