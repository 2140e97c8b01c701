"""What every reader of a call log shares: the names of its columns, and its rows as calls."""
