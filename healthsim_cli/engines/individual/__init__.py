"""The engines that simulate individuals, and what they share."""
