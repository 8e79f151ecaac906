"""Table files as people save them: reading without guessing silently, and writing them back."""
