"""The mathematics of Glynn and Juneja (2004). Equation numbers are the paper's."""
