"""Speed, memory and accuracy targets, as ratios measured in one run: `python -m benchmarks`."""
