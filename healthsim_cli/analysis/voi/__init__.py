"""The value of information: what it would be worth to learn more before deciding."""
