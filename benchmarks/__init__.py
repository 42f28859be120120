"""Speed and memory, measured beside AUTO-07p. Run `python -m benchmarks --help` in the checkout."""
