"""The matrix form of a MIP, its adapters, and the HiGHS driver."""
