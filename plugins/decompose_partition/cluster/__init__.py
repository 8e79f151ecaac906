"""`assign` on a partitioned table: means and prices go out, and sums and border rows come back."""
