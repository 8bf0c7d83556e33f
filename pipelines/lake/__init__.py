"""Where things are kept: stores, the catalog of arrivals, log samples and releases."""
