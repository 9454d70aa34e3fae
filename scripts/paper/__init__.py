"""The parts of `reproduce_paper.py`. `contents` lists the figures and tables."""
