"""The benchmark behind scripts/bench. See docs/dev/performance.md."""
