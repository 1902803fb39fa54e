# What the plugin and the shell may import from this part. Each name loads on first use.
from .groupwise import register_group as register_group
from .mending import Mend as Mend
from .mending import mend_with_pin as mend_with_pin
from .mending import mend_with_runner_up as mend_with_runner_up
from .options import PAPER_OPTIONS as PAPER_OPTIONS
from .options import PairOptions as PairOptions
from .options import check_options as check_options
from .pairwise import register as register
from .results import GroupRegistration as GroupRegistration
from .results import Registration as Registration
