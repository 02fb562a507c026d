"""This package holds the whole jobs that the command and the plugin share, such as batches and figures."""
