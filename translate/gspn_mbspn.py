"""A GSPN as the plant of an mBSPN."""

from ..models.mbspn.net import MBSPN
from ..models.petri.gspn import GSPN
from .routes import translator


@translator("gspn", "mbspn", ends_route=True)
def gspn_to_mbspn(plant: GSPN) -> MBSPN:
    net = MBSPN()
    net.update(plant)
    net.graph.update(plant.copy().graph)
    net.sources.update(plant.sources)
    net.notes.append(
        "the mbspn is a plant alone, with no monitor and no diagnostic net; "
        "from faults, gates and tests, --time T gives the diagnostic net instead"
    )
    return net
