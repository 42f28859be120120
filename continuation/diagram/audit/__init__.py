"""Check a finished diagram against its model. Only the result is looked at, and none of the explorer's decisions."""
