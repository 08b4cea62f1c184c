"""The stock rules, written as slowly and as literally as the model states them."""

from collections import Counter


def replay(path, wanted):
    """Return the outcomes as letters, and each resource's books."""
    lots = [[] for _ in path.resources]  # [quantity, received, expires], in order of arrival
    accounts = [Counter() for _ in path.resources]

    def remove(j, sequence, amount, now, account):
        for lot in sequence:
            taken = min(amount, lot[0])
            lot[0] -= taken
            amount -= taken
            accounts[j][account] += taken
            accounts[j]["issued_age"] += taken * (now - lot[1]) * (account == "consumed")
            if taken > 1e-9:
                accounts[j]["longest_hold"] = max(accounts[j]["longest_hold"], now - lot[1])

    def expire(now):
        for j, shelf in enumerate(lots):
            for lot in shelf:
                if lot[2] <= now:
                    remove(j, [lot], lot[0], lot[2], "expired")

    def store(j, quantity, now, expires):
        rules = path.resources[j]
        lots[j].append([quantity, now, expires])
        expire(now)
        excess = max(sum(lot[0] for lot in lots[j]) - rules.capacity, 0)
        remove(j, lots[j][-1:] if rules.overflow == "refuse" else lots[j], excess, now, "overflow")
        accounts[j]["peak_stock"] = max(accounts[j]["peak_stock"], sum(lot[0] for lot in lots[j]))

    for j, rules in enumerate(path.resources):
        store(j, rules.initial, 0, rules.shelf_life)
    arriving, letters, before = path.deliveries, "", 0
    events = [(time, 0, i) for i, time in enumerate(arriving.times)]
    events += [(time, 1, i) for i, time in enumerate(path.orders.times)]
    for now, kind, i in [*sorted(events), (path.clock.horizon, 2, 0)]:
        for j, shelf in enumerate(lots):
            held = sum(lot[0] * max(min(now, lot[2]) - before, 0) for lot in shelf)
            accounts[j]["mean_stock"] += held / path.clock.horizon
        before = now
        expire(now)
        if kind == 0:
            store(arriving.resources[i], arriving.quantities[i], now, arriving.expires[i])
        elif kind == 1:
            lines = path.orders.lines_of(i)
            covered = all(sum(lot[0] for lot in lots[j]) >= need - 1e-12 for j, need in lines)
            letters += "R" if not wanted[i] else "A" if covered else "S"
            for j, need in lines if letters[-1] == "A" else []:
                rules = path.resources[j]
                if need < 0:
                    store(j, -need, now, round(now + rules.shelf_life, 11))
                elif rules.issue == "lifo":
                    remove(j, lots[j][::-1], need, now, "consumed")
                else:
                    remove(j, sorted(lots[j], key=lambda lot: lot[2]), need, now, "consumed")
    for j, shelf in enumerate(lots):
        remove(j, shelf, float("inf"), path.clock.horizon, "leftover")
    return letters, accounts
