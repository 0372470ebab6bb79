"""Speed, memory and coverage. See docs/performance.md and docs/inference.md."""
