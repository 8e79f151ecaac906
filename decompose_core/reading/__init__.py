"""From the arguments and the cells of a table to one `Problem`."""
