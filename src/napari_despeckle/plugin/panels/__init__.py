"""What docks, and the jobs that it starts."""
