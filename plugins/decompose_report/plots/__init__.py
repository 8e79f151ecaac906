"""The views behind `Result.plot`, drawn with Matplotlib."""
