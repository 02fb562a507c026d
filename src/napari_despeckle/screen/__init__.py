"""What a scanner draws: the scan area, text and graphics, and its palette."""
