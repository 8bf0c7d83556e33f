"""The hydro engineering: pure functions on frames and arrays, one subject a module."""
