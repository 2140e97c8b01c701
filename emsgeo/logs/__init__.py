"""Reading a CAD log into one table of responses, and auditing it."""
