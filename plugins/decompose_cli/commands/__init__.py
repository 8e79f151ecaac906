"""One module for each command. Each returns the text for standard output."""
