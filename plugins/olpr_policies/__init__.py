"""The built-in policies. They use only the public interface, and load as any plugin does."""

from olpr_des import Policy, hookimpl
from olpr_policies.accept_all import AcceptAll
from olpr_policies.accumulate_convert import AccumulateConvert
from olpr_policies.adaptive.policy import Adaptive
from olpr_policies.batch_lp import BatchLP
from olpr_policies.dual_descent import DualDescent
from olpr_policies.fixed_price import FixedPrice
from olpr_policies.li_ye import LiYe
from olpr_policies.lookahead.policy import Lookahead
from olpr_policies.reserve import Reserve
from olpr_policies.stock_limits import CapacityCapped, HoldingTime
from olpr_policies.threshold import Threshold


@hookimpl
def olpr_policies() -> list[type[Policy]]:
    return [
        Adaptive,
        AcceptAll,
        Lookahead,
        Threshold,
        Reserve,
        FixedPrice,
        DualDescent,
        BatchLP,
        AccumulateConvert,
        LiYe,
        CapacityCapped,
        HoldingTime,
    ]
