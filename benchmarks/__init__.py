"""Side-by-side measurements of speed, memory and accuracy. Run `python -m benchmarks`."""
