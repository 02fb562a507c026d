"""The trained network behind Auto."""
