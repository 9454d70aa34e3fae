"""The four forecast models of Li and Gu's Table S1."""
