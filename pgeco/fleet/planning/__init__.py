"""A day's plan. `planner` has the steps."""
