"""Each module applies one subject's transforms to a plant and names the results."""
