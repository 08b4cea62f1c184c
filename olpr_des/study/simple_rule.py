"""A rule that people can follow by hand, drawn from what the best policy did.

The best policy is watched on one sample path. Its stock, its prices and what it left unserved
suggest settings for each policy that has a `simple_rule`. Those race on a few more paths, and the
winner is judged on others.
"""

import itertools
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from pydantic.fields import FieldInfo

from olpr_des.interface.arrays import Orders
from olpr_des.interface.configurable import parameter_model
from olpr_des.interface.results import PolicyResult, ResultData, SimpleRule
from olpr_des.sampling.model import Model
from olpr_des.study.baseline import candidate_of, replications_run, with_reorder
from olpr_des.study.candidates import Candidate
from olpr_des.study.executor import Executor
from olpr_des.study.ranking import contenders, eligible, figures, margin, missed_targets
from olpr_des.study.search_space import QUANTITY, UNIT_PRICE, parts_of, whole_goods
from olpr_des.study.trials import Paths, run_policies, score_policies, split_time
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError, PluginError, warn

_MOST_LINES = 25_000  # on a sample path, for the search to be quick
_MOST_PRODUCTS = 20  # in a table that people are to follow
_ORDERS_PER_HEAT = 1_500  # short sample paths are noisy, so they race several at a time
_FINALISTS = 5
_NUDGES = {QUANTITY: 1.4, UNIT_PRICE: 1.12}


def with_simple_rule(
    result: ResultData, model: Model, executor: Executor, wanted: bool | Literal["auto"]
) -> ResultData:
    """Add the best simple rule, if one is wanted and some policy beats the baseline."""
    if not wanted or not has_gain(result):
        return result
    judged = searched = Paths(replications_run(result))
    if (split := split_time(model)) is None:
        searched = Paths(range(judged.replications.stop, 2**31))
    else:
        searched = Paths(judged.replications, (0.0, split))
        judged = Paths(judged.replications, (split, model.clock.horizon))
    path = model.draw(searched.replications.start)
    orders = path.stretch(*searched.stretch).orders if searched.stretch else path.orders
    if not len(orders) or (wanted == "auto" and orders.needs.nnz > _MOST_LINES):
        return result
    try:
        rule = _Search(result, model, executor, orders, searched).best_rule(judged)
    except (InputError, PluginError) as error:  # the study's own figures are still good
        warn([f"The search for a simple rule failed: {error}"])
        return result
    return result.model_copy(update={"rule": rule})


def has_gain(result: ResultData) -> bool:
    """Tell whether the best policy beats the baseline, by more than noise if that can be told."""
    if result.baseline is None:
        return False
    gain = margin(result, eligible(contenders(result))[0], result.baseline)
    return gain.mean > (gain.error or 0)


class _Search:
    def __init__(
        self, result: ResultData, model: Model, executor: Executor, orders: Orders, paths: Paths
    ) -> None:
        assert result.baseline is not None
        self._model, self._executor, self._paths = model, executor, paths
        self._compared = [eligible(contenders(result))[0], result.baseline]
        self._classes = model.registry.policies.classes
        best = candidate_of(self._compared[0], model)
        first = paths._replace(replications=paths.replications[:1])
        [watched] = run_policies(executor, model, [best], first, traced=True)
        self._example = _Example(watched, orders)
        self._reorder = best.reorder_keys(model.registry)
        self._fitted_rule = watched.fitted_rule  # in the races, it saves fitting for every run
        self._heat = min(math.ceil(_ORDERS_PER_HEAT / len(orders)), 8)

    def best_rule(self, judged: Paths) -> SimpleRule | None:
        """Race the proposals, and measure the winner on the `judged` paths."""
        if not (proposals := list(self._proposals())):
            return None
        leader, second, *_ = self._race(self._race(proposals, 1)[:_FINALISTS], 3) * 2
        winner = self._race([leader, second, *self._nudged(leader)], 4)[0]
        winner = with_reorder(winner, self._reorder)
        # A study's own runs serve if they cover the same paths.
        again = [candidate_of(each, self._model) for each in self._compared if judged.stretch]
        rule, *compared = run_policies(self._executor, self._model, [winner, *again], judged)
        best, baseline = compared or self._compared
        base = np.array(figures(baseline, "profit"))
        return SimpleRule(
            policy={"use": winner.use, "label": "simple rule"} | winner.parameters,
            text=self._text(winner),
            method=self._method(judged),
            gains=(figures(rule, "profit") - base).tolist(),
            best_gains=(figures(best, "profit") - base).tolist(),
            misses_target=bool(missed_targets(rule)) and not missed_targets(best),
        )

    def _race(self, candidates: list[Candidate], heats: int) -> list[Candidate]:
        distinct = list({each.label: each for each in candidates}.values())
        paths = self._paths._replace(replications=self._paths.replications[: heats * self._heat])
        reorder = self._fitted_rule or self._reorder
        scores = score_policies(self._executor, [with_reorder(c, reorder) for c in distinct], paths)
        return [distinct[index] for index in sorted(range(len(scores)), key=scores.__getitem__)]

    def _proposals(self) -> Iterator[Candidate]:
        for name, offered in self._classes.items():
            if vars(offered).get("simple_rule"):
                fields = parameter_model(offered).model_fields
                options = {key: self._example.values_for(field) for key, field in fields.items()}
                options = {key: values for key, values in options.items() if values is not None}
                for values in itertools.product(*options.values()):
                    yield _candidate(name, dict(zip(options, values, strict=True)))

    def _nudged(self, candidate: Candidate) -> Iterator[Candidate]:
        for key, measure in self._measures(candidate).items():
            for factor in (_NUDGES[measure], 1 / _NUDGES[measure]):
                value = self._example.scaled(candidate.parameters[key], factor, measure)
                yield _candidate(candidate.use, candidate.parameters | {key: value})

    def _measures(self, candidate: Candidate) -> dict[str, str]:
        fields = parameter_model(self._classes[candidate.use]).model_fields
        return {key: each for key in fields for each in _NUDGES if each in parts_of(fields[key])}

    def _text(self, candidate: Candidate) -> str:
        words = candidate.resolved_parameters(self._model.registry)
        kinds: list[str] = []
        for key, measure in self._measures(candidate).items():
            value = candidate.parameters[key]
            if isinstance(value, dict):
                one, many = ("unit of", "units of") if measure == QUANTITY else ("for", "for")
                words[key] = _joined(
                    [f"{n:,.10g} {one if n == 1 else many} {name}" for name, n in value.items()]
                )
            else:
                words[key] = f"{value:,.10g}"
                kinds = self._example.kinds_paying(value) if measure == UNIT_PRICE else kinds
        text = str(self._classes[candidate.use].simple_rule).format(**words)
        return text + (f" Those are the {_joined(kinds)} orders." if kinds else "")

    def _method(self, judged: Paths) -> str:
        if judged.stretch:
            return (
                f"It was fitted on times 0 to {judged.stretch[0]:g}, and measured on the rest, "
                "starting from the opening stock."
            )
        searched = self._paths.replications[: 4 * self._heat]
        return (
            f"It was fitted on replications {searched[0]} to {searched[-1]}, and measured on "
            f"{len(judged.replications):,} fresh ones."
        )


class _Example:
    """What the best policy did on one sample path, and the settings that this suggests."""

    def __init__(self, policy: PolicyResult, orders: Orders) -> None:
        self._policy, self._orders = policy, orders
        needs = orders.needs
        self._units = np.bincount(
            orders.line_orders, np.maximum(needs.data, 0), len(orders)
        ).astype(float)
        names = [each.resource for each in policy.resources]
        self._whole = dict(zip(names, whole_goods(orders), strict=True))
        stakes = np.bincount(needs.indices, np.abs(orders.values), len(names))
        main = sorted(np.argsort(-stakes, kind="stable")[:_MOST_PRODUCTS].tolist())
        self._main = {j: policy.resources[j] for j in main if policy.resources[j].demanded}

    def values_for(self, field: FieldInfo) -> Any:
        """Return the values to try for a parameter, or None if it is no quantity or price."""
        parts = parts_of(field)
        if QUANTITY in parts:
            stock: Any = {each.resource: each.mean_stock for each in self._main.values()}
            stock = stock if dict in parts else min(stock.values(), default=0.0)
            return [self.scaled(stock, factor, QUANTITY) for factor in (0.2, 0.45, 0.9)]
        if UNIT_PRICE not in parts:
            return None
        if dict in parts:
            return [table for table in self._price_tables() if table]
        rewards, shares = self._orders.rewards, (0.1, 0.2, 0.33, 0.5, 0.7)
        return sorted({_price_above(rewards, self._units, share) for share in shares} - {0})

    def scaled(self, value: Any, factor: float, measure: str, name: str | None = None) -> Any:
        """Scale a number or a table by resource, and round it as a person would."""
        if isinstance(value, dict):
            table = {key: self.scaled(each, factor, measure, key) for key, each in value.items()}
            return {key: each for key, each in table.items() if each}
        is_whole = self._whole[name] if name else all(self._whole.values())
        if measure == QUANTITY and is_whole:
            return round(value * factor)
        return _rounded(value * factor)

    def kinds_paying(self, price: float) -> list[str]:
        """Return the kinds of order that pay a unit price, if it splits the orders by kind."""
        orders, wanted = self._orders, self._units > 0
        pays = (orders.rewards >= price * self._units)[wanted]
        kinds = np.array(orders.kind_names)[orders.kinds[wanted]]
        above, below = set(kinds[pays].tolist()), set(kinds[~pays].tolist())
        return sorted(above) if below and above.isdisjoint(below | {""}) else []

    def _price_tables(self) -> Iterator[dict[str, float]]:
        """Yield the policy's own mean prices, then those that refuse what it left unserved."""
        charged = self._policy.trace.prices if self._policy.trace else {}
        known = {name: [p for p in prices if p is not None] for name, prices in charged.items()}
        usual = {name: max(float(np.median(each)), 0) for name, each in known.items() if each}
        for factor in (0.6, 0.8, 1.0):
            yield self.scaled(usual, factor, UNIT_PRICE)
        needs, values = self._orders.needs, self._orders.values
        for factor in (0.25, 0.5, 0.8):
            table = {}
            for j, each in self._main.items():
                unserved, lines = 1 - (each.served or 0) / each.demanded, needs.indices == j
                if unserved > 0:
                    price = _price_above(values[lines], needs.data[lines], factor * unserved)
                    table[each.resource] = price
            yield {name: price for name, price in table.items() if price}


def _candidate(use: str, parameters: dict[str, Any]) -> Candidate:
    return Candidate(f"{use} {json.dumps(parameters)}", use, parameters)


def _price_above(rewards: Floats, units: Floats, share: float) -> float:
    """Return a unit price that the cheapest `share` of the units fail to pay, or 0 if none does."""
    wanted = units > 0
    prices, groups = np.unique(np.round(rewards[wanted] / units[wanted], 9), return_inverse=True)
    if len(prices) < 2:
        return 0
    totals = np.cumsum(np.bincount(groups, units[wanted]))
    last = min(int(np.searchsorted(totals, share * totals[-1])), len(prices) - 2)
    return _rounded(max(float(prices[last : last + 2].mean()), 0))


def _rounded(value: float) -> float:
    value = float(f"{value:.3g}")
    return int(value) if value.is_integer() else value


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) or "0"
