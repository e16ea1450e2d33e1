"""A whole validation: its verdict, its page and its files."""
