"""The rules and objectives in Pyomo, and their matrices on HiGHS. No other code imports either."""
