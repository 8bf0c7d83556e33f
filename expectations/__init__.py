"""What each input table is, and the Great Expectations suite derived from that."""
