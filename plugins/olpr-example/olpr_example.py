"""The example policy."""

from olpr_des import Order, Policy, State, hookimpl


class ExamplePolicy(Policy):
    """Keep the last `reserve` units of each resource for orders that pay at least `floor`."""

    name = "example"
    floor: float = 500.0
    reserve: float = 40.0

    def decide(self, order: Order, state: State) -> bool:
        if order.reward >= self.floor:
            return True
        left = [state.stock[name] - need for name, need in order.needs.items()]
        return all(quantity >= self.reserve for quantity in left)


@hookimpl
def olpr_policies() -> list[type[Policy]]:
    return [ExamplePolicy]
