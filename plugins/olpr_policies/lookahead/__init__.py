"""`lookahead`, which prices stock by what it is expected to earn in sampled futures."""
