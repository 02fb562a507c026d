"""Parts of panels."""
