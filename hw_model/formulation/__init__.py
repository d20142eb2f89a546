"""The Pyomo formulation, and its matrices on HiGHS. No other code imports either."""
