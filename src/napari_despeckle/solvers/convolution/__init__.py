"""The layers of a convolutional network. Features are (rows, columns, channels), in sixteens of channels."""
