"""How villages of a finite size differ from each other, and their chance of elimination.

People affect each other only through the mean of what they pass on. Given the mean course of the
force of infection, their lives are independent. `lives` lays out a fixed set of such lives, `noise`
linearises the course about them, and `elimination` turns that into a chance. No village is
simulated, since no life feeds back on another.
"""

WIDEST = 0.6  # the SD of transmission over its mean, beyond which the noise is no longer small
# In a rebound the lowest villages lag or die out, and the linear spread narrows too soon.
WIDEST_IN_A_REBOUND = 0.35
