"""Speed and memory against peers and against edgesim itself: `python -m benchmarks`."""
