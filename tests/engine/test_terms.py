"""Order terms, on stories that can be worked out by hand."""

import math

import pytest

import olpr_des
from olpr_des import InputError, PluginError, Policy, Shipment
from olpr_des.engine import dispatcher
from support.build import first_run, once, outcomes, story


def with_terms(scenario, **terms):
    return scenario | {"orders": [source | terms for source in scenario["orders"]]}


def run(scenario, policy="accept-all"):
    return first_run(scenario, policies=[policy], bound="none")


def answering(answer):
    class Scripted(Policy):
        name = "scripted"

        def decide(self, order, state):
            return answer(order, state)

    return Scripted


def blood(**terms):
    stock = {"a": {"initial": 1}, "o_pos": {"initial": 2}, "o_neg": {"initial": 5}}
    terms = {"substitutes": {"a": {"o_neg": 2, "o_pos": 0.5}}} | terms
    return {
        "horizon": 5,
        "resources": stock,
        "orders": [once(1, needs={"a": 4}, reward=40, **terms)],
    }


def test_a_part_shipment_earns_each_lines_own_value():
    source = once(1, needs={"a": 4, "b": 2}, unit_price={"a": 10, "b": 1}, reward=6, partial=True)
    stock = {"a": {"initial": 1}, "b": {"initial": 2}}
    result = run({"horizon": 2, "resources": stock, "orders": [source | {"shortage_cost": 0.5}]})
    assert result.reward == pytest.approx(1 * 10 + 2 * 1 + 6 * 3 / 6)
    assert (result.demanded, result.served, result.shortage_cost) == (6, 3, 1.5)
    assert result.profit == pytest.approx(13.5)


@pytest.mark.parametrize(("patience", "letter", "waited"), [(2, "A", 2), (1.9, "S", 1.9)])
def test_an_order_can_be_served_up_to_its_deadline(patience, letter, waited):
    scenario = story([(3, 5)], [(1, 5)])
    scenario = with_terms(scenario, patience=patience, backorder_cost=1, shortage_cost=7)
    assert outcomes(scenario) == letter
    result = run(scenario)
    assert result.backorder_cost == pytest.approx(5 * waited)
    assert result.shortage_cost == (35 if letter == "S" else 0)


def test_a_delivery_on_a_deadline_comes_first_though_an_earlier_deadline_has_passed():
    assert outcomes(with_terms(story([(4, 5)], [(1, 1), (2, 1)]), patience=2)) == "SA"


def test_a_lot_with_exactly_the_least_life_will_do():
    assert outcomes(with_terms(story([(0.1, 2, 0.7)], [(0.5, 1), (0.6, 1)]), min_life=0.3)) == "AS"


def test_what_waits_at_the_horizon_has_not_left():
    terms = {"patience": math.inf, "backorder_cost": 1, "shortage_cost": 7}
    result = run(with_terms(story(orders=[(4, 2)]), **terms))
    assert (result.stockouts, result.backorder_cost, result.shortage_cost) == (1, 12, 0)


def test_waiting_orders_go_oldest_first_and_a_large_one_blocks_nobody():
    scenario = story([(5, 3)], [(1, 9), (2, 2), (3, 2), (4, 1)])
    assert outcomes(with_terms(scenario, patience=math.inf)) == "SASA"


def test_a_policy_sees_the_queue_and_hears_of_each_order_once():
    seen, heard = [], []

    class Later(Policy):
        name = "later"

        def decide(self, order, state):
            queue = [each.number for each in state.waiting_orders()]
            seen.append((order.number, order.time, order.arrived, state.period, queue))
            return state.time == order.deadline

        def on_outcome(self, order, outcome, state):
            heard.append((order.number, outcome.value, state.time, state.waiting(0)))

    run(with_terms(story([(3, 1)], [(1, 1), (2, 1)]), patience=3), Later)
    assert seen == [
        (1, 1, 1, 1, []),
        (2, 2, 2, 2, [1]),
        (1, 3, 1, 2, [1, 2]),
        (2, 3, 2, 2, [1, 2]),
        (1, 4, 1, 2, [1, 2]),
    ]
    assert heard == [(1, "accepted", 4, 1), (2, "rejected", 5, 0)]


@pytest.mark.parametrize(("issue", "expired"), [("fefo", 1), ("fifo", 2), ("lifo", 1)])
def test_only_lots_with_enough_life_serve_an_order(issue, expired):
    # At time 3 the lots have 97, 2 and 3 of life left.
    scenario = story([(0, 1, 100), (1, 1, 4), (2, 1, 4)], [(3, 1)], issue=issue)
    assert run(with_terms(scenario, min_life=3)).expired == expired
    assert outcomes(with_terms(scenario | story([(1, 1, 4)], [(3, 1)]), min_life=3)) == "S"


def test_substitutes_are_used_cheapest_first_and_reported_by_kind():
    result = olpr_des.run(
        blood(name="urgent", fill_target=0.9), policies="accept-all", bound="none"
    )
    policy = result.policies[0]
    assert (policy.runs[0].substitution_cost, policy.runs[0].profit) == (2 * 0.5 + 2, 37)
    kind = policy.kinds[0]
    assert [tuple(dict(each).values()) for each in kind.substitutions] == [
        ("a", "o_pos", 2),
        ("a", "o_neg", 1),
    ]
    assert (kind.served, kind.fill_target, kind.mean_wait) == (4, 0.9, 0)
    assert [(each.served, each.consumed) for each in policy.resources] == [(4, 1), (0, 2), (0, 1)]


def test_a_shipment_chooses_quantities_and_substitutes_and_can_close_an_order():
    scenario = blood(partial=True, patience=math.inf, shortage_cost=1, backorder_cost=100)
    result = run(scenario, answering(lambda order, state: Shipment(((0, 2, 3),), close=True)))
    assert (result.reward, result.substitution_cost, result.shortage_cost) == (30, 6, 1)
    assert result.backorder_cost == 0


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        (((0, 0, 1),), "not `partial`"),
        (((0, 2, 5),), "more of resource 0 than the 4"),
        (((1, 1, 4),), "no line for resource 1"),
        (((0, 7, 4),), "may not stand in"),
        (((0, 0, math.nan),), "not a quantity"),
        (((0, 4),), "each line must be"),
    ],
)
def test_a_shipment_that_breaks_the_terms_stops_the_run(lines, fault):
    with pytest.raises(PluginError, match=fault):
        run(blood(), answering(lambda order, state: Shipment(lines)))


def test_terms_by_kind_reach_a_log_and_replace_its_sources(tmp_path):
    log = tmp_path / "orders.csv"
    log.write_text("time,resource,quantity,reward,kind\n1,milk,9,9,Shop\n2,milk,4,40,cafe\n")
    scenario = {"storage": {"initial": 2}, "orders": [{"file": str(log), "partial": True}]}
    assert run(scenario).reward == 2
    assert run(scenario | {"terms": {"shop": {"partial": False}}}).reward == 20
    with pytest.warns(olpr_des.OlprWarning, match=r"terms.shops\] applies to no order"):
        run(scenario | {"terms": {"shops": {"partial": False}}})


def test_a_plugins_own_parameter_wins_over_a_term():
    class Singles(olpr_des.OrderSource):
        name = "singles"
        patience: float

        def draw(self, times, catalogue, rng):
            return olpr_des.DrawnLines([0], [0], [self.patience]), [1]

    source = once(1, use="singles", patience=3, shortage_cost=2)
    result = first_run(story([(2, 5)]) | {"orders": [source]}, plugins=[Singles], bound="none")
    assert (result.served, result.shortage_cost) == (0, 6)


def test_a_recorded_return_happens_whatever_the_policy_says(tmp_path):
    log = tmp_path / "orders.csv"
    log.write_text(
        "time,order,resource,quantity,reward\n1,A,hat,3,30\n2,B,hat,-2,-20\n2,B,cap,1,5\n"
    )
    scenario = {"storage": {"initial": 3}, "orders": [{"file": str(log), "returns": "recorded"}]}
    result = run(scenario, answering(lambda order, state: order.number == 1))
    assert (result.reward, result.restocked, result.consumed) == (10, 2, 3)
    assert run(olpr_des.sample(scenario, "sample"), "accept-all").reward == 15


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"patience": -1}, r"orders\[0\].patience: should be greater than or equal to 0"),
        ({"substitutes": {"a": {"b_neg": 1}}}, "substitutes.a: unknown resource 'b_neg'"),
        ({"substitutes": {"a": {"A": 1}}}, "'a' cannot be a substitute for itself"),
        ({"min_life": 4}, "ask for 4 of life in a, and no lot of it has more than 3"),
        ({"shortage_cost": {"a": -1}}, "shortage_cost.a: should be greater"),
        ({"fill_target": 99}, "fill_target: should be less than or equal to 1"),
        ({"fill_rate": 0.9}, "did you mean 'fill_target'"),
    ],
)
def test_bad_terms_name_their_cause(terms, message):
    with pytest.raises(InputError, match=message):
        olpr_des.check(blood(**terms) | {"storage": {"shelf_life": 3}})


def test_stock_and_backorders_make_an_mm1_queue():
    """Orders arrive at rate 0.6 and deliveries serve at rate 1, so the mean length is 1.5."""
    orders = {"rate": 0.6, "needs": 1, "patience": math.inf, "backorder_cost": 1}
    scenario = {
        "horizon": 40_000,
        "replications": 1,
        "resources": {"part": {"capacity": 2, "initial": 2, "holding_cost": 1}},
        "deliveries": [{"rate": 1, "quantity": 1}],
        "orders": [orders],
    }
    result = run(scenario)
    stock, waiting = result.holding_cost / 40_000, result.backorder_cost / 40_000
    assert 2 - stock + waiting == pytest.approx(0.6 / (1 - 0.6), rel=0.06)
    assert waiting == pytest.approx(0.6**3 / (1 - 0.6), rel=0.12)


@pytest.mark.parametrize(
    "sources",
    [
        [{"needs": {"r1": 1}}],
        [{"needs": {"r1": "uniform(0, 2)"}}],
        [{"needs": "uniform(0, 2)"}],
        [{"needs": "uniform(0, 2)", "partial": True}],
        [{"needs": 1}, {"needs": {"r1": 1}}, {"needs": {"r2": 1}}],
    ],
)
def test_a_long_queue_is_not_scanned_at_each_delivery(sources, monkeypatch):
    calls, fulfil = [], dispatcher.fulfil
    monkeypatch.setattr(dispatcher, "fulfil", lambda *given: calls.append(1) or fulfil(*given))
    scenario = {
        "horizon": 1_000,
        "replications": 1,
        "resources": 2,
        "deliveries": [{"rate": 1, "quantity": {name: 1}} for name in ("r1", "r2")],
        "orders": [source | {"rate": 3, "patience": math.inf} for source in sources],
    }
    result = run(scenario)
    assert result.stockouts > 1_000
    assert len(calls) < 6 * result.orders
