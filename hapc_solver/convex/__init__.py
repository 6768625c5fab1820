"""The paper's Algorithms 1 (`sca`) and 2 (`bcd`), on cvxpy and Clarabel."""
