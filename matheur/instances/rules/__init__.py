"""A user's linear rules on a ready problem.

decisions.py   the named decisions that a problem offers, such as open[k]
relations.py   the expressions and relations that the user writes with them
data.py        a rule as data, and an instance with rules
checker.py     whether a solution keeps them
"""
