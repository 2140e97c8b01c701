"""Reading and checking the user's layers and tables, and making zones and sites from roads."""
