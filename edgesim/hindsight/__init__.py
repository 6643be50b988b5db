"""The least energy that any schedule could spend on a run's tasks, even knowing the future.

The band and the cores get a price in each slice of time. Each task alone then finds its cheapest
way to be on time, and the dearest tasks are the ones that miss. The sum, less what all the capacity
would fetch at those prices, is a lower bound whatever the prices. Ascent on them tightens it.
"""
