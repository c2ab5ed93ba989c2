"""The value of information about parameters."""
