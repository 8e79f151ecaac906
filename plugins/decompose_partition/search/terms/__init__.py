"""One file for each kind of term: its totals, its change, its aimed move and its linear rows."""
