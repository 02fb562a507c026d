"""How a kernel is written and run."""
