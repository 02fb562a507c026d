"""What reads the viewer and draws on it."""
