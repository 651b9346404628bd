"""The benchmark behind scripts/bench. See docs/performance.md."""
