"""First come, first served."""

from olpr_des import Order, Policy, State


class AcceptAll(Policy):
    """Accept every order that the stock covers, whatever it pays."""

    name = "accept-all"
    runs_by_default = True
    is_baseline = True
    accepts_every_order = True

    def decide(self, order: Order, state: State) -> bool:
        return True
