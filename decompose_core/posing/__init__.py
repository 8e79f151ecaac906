"""From the user's ids, tags, matrices and rules to a `Problem`, and back to sentences."""
