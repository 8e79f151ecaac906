"""Reading options and cells as people type them."""
