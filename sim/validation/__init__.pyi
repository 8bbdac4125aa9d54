from . import collyer as collyer
from . import connected_villages as connected_villages
from . import mixing as mixing
from . import onchosim_moments as onchosim_moments
from . import wormsim as wormsim
from .checks import Check as Check
from .checks import Checks as Checks
from .checks import published as published
