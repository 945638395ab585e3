"""HiGHS and CPLEX behind one face."""
