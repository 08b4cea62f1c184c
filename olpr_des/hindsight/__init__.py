"""Upper and lower bounds on what perfect hindsight earns."""
