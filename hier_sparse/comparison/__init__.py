"""Every method side by side: `verify` checks their answers, and `compare` their costs."""
