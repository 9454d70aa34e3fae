"""Padding, blocks, threads, devices, precision and the compilation cache."""
