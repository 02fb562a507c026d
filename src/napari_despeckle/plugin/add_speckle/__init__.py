"""This package holds the Add speckle panel, which simulates speckle on any picture."""
