"""Li and Gu's method: one α for each group, and I(1) and R(1) for each region."""
